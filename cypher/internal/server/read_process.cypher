// The server's process, as pid@host, and when it started.
CALL dbms.queryJmx('java.lang:type=Runtime') YIELD attributes
RETURN attributes.Name.value AS process, attributes.StartTime.value AS started
