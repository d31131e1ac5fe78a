// One batch of some players' relationships. A hub's would not fit in one DETACH DELETE.
UNWIND range(0, size($nodes) - 1) AS i
MATCH (player) WHERE id(player) = $nodes[i] AND {{is_player}} AND player.id = $ids[i]
MATCH (player){{relationship}}()
WITH relationship LIMIT $limit
DELETE relationship
RETURN count(*) AS deleted
