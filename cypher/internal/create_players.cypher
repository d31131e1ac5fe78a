// Creates players that are known not to exist.
UNWIND $ids AS id
CREATE (player:Player {network: $network, id: id, name: id})
RETURN collect(id(player)) AS nodes
