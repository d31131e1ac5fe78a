// One batch of some players' relationships. A hub's would not fit in one DETACH DELETE.
UNWIND $nodes AS node
MATCH (player)-[relationship]->() WHERE id(player) = node
WITH relationship LIMIT $limit
DELETE relationship
RETURN count(*) AS deleted
