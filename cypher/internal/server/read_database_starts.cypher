// The Enterprise Edition can stop, restore and start a database while the server runs on.
SHOW DATABASES YIELD databaseID, lastStartTime
RETURN DISTINCT databaseID, toString(lastStartTime) AS started
ORDER BY databaseID, started
