// Sets properties on those of the players who exist.
UNWIND range(0, size($ids) - 1) AS i
MATCH (player:Player {network: $network, id: $ids[i]})
SET player += $properties[i]
