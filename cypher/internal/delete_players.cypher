// Players whose relationships are gone, or few.
UNWIND $nodes AS node
MATCH (player:Player {network: $network}) WHERE id(player) = node
DETACH DELETE player
