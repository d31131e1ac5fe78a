// The normal, core or global neighbourhood in one snapshot: one player's, or what two share.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node
MATCH (player)-[event:{{types}}]-(neighbor:{{label}})
WHERE neighbor <> player AND neighbor.{{id}} IS NOT NULL
  AND $start <= {{time}} < $stop AND {{weight}} > 0
WITH player, neighbor, collect(DISTINCT type(event)) AS types
WHERE CASE $kind
  WHEN 'normal' THEN $type IN types
  WHEN 'core' THEN $type IN types AND size(types) > 1
  ELSE true
END
WITH neighbor, count(player) AS neighbour_of
WHERE neighbour_of = size($nodes)
RETURN toString(neighbor.{{id}}) AS id, toStringOrNull(neighbor.name) AS name
ORDER BY id
