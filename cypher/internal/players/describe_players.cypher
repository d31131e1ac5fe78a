// Sets properties on those of the players who exist.
UNWIND range(0, size($ids) - 1) AS i
MATCH (player:Player:SmlpPlayer {network: $network, id: $ids[i]})
USING INDEX player:Player(network, id)
SET player += $properties[i]
