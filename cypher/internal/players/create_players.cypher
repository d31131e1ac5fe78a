// Creates players that are known not to exist. Rows may come in any order, so each has its place.
UNWIND range(0, size($ids) - 1) AS i
CREATE (player:Player:SmlpPlayer {network: $network, id: $ids[i], name: $ids[i]})
RETURN collect(i) AS places, collect(id(player)) AS nodes
