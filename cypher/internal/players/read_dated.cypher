// The dated properties of those of the players who have any.
UNWIND $ids AS id
MATCH (player:Player:SmlpPlayer {network: $network, id: id})
USING INDEX player:Player(network, id)
WHERE player.dated_properties IS NOT NULL
RETURN collect([id, player.dated_properties]) AS players
