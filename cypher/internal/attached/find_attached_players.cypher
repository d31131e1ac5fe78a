// As find_players, for a graph of the user's own, whose ids may be numbers.
UNWIND range(0, size($ids) - 1) AS i
WITH i, $ids[i] AS id
MATCH (player:{{label}})
WHERE {{has_id}}
RETURN collect(i) AS places, collect(id(player)) AS nodes
