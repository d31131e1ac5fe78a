// How many of these players have no event in a layer yet.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node AND NOT EXISTS { (player)-[:{{type}}]-() }
RETURN count(player) AS players
