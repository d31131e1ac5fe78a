// All properties of some players.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node
RETURN collect(properties(player)) AS properties
