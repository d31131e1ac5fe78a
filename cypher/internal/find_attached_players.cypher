// As find_players, for a graph of the user's own, whose ids may be numbers.
UNWIND $ids AS id
CALL (id) {
  OPTIONAL MATCH (player:{{label}})
  WHERE player.{{id}} IN [id, toInteger(id), toFloat(id)] AND toString(player.{{id}}) = id
  RETURN coalesce(min(id(player)), -1) AS node
}
RETURN collect(node) AS nodes
