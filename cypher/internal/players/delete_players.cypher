// Players whose relationships are gone, or few.
UNWIND range(0, size($nodes) - 1) AS i
MATCH (player) WHERE id(player) = $nodes[i] AND {{is_player}} AND player.id = $ids[i]
DETACH DELETE player
