// Of the whole database. The server keeps the number, and counts nothing.
MATCH ()-[relationship]->()
RETURN count(relationship) AS relationships
