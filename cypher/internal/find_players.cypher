// The node of each id, or -1. Batches address players by node, which needs no index look-up.
UNWIND $ids AS id
OPTIONAL MATCH (player:Player {network: $network, id: id})
RETURN collect(coalesce(id(player), -1)) AS nodes
