// The nodes of the ids that exist, each with its place. Batches address players by node, which
// needs no index look-up.
UNWIND range(0, size($ids) - 1) AS i
MATCH (player:Player {network: $network, id: $ids[i]})
USING INDEX player:Player(network, id)
WHERE {{is_player}}
RETURN collect(i) AS places, collect(id(player)) AS nodes
