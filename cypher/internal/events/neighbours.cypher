// The normal, core or global neighbourhood in one snapshot: one player's, or what two share.
UNWIND $nodes AS node
MATCH (centre) WHERE id(centre) = node
MATCH (centre)-[event:{{types}}]-(player)
WHERE player <> centre AND {{is_player}} AND {{player_id}} IS NOT NULL
  AND $start <= {{time}} < $stop AND {{weight}} > 0
WITH centre, player, collect(DISTINCT type(event)) AS types
WHERE CASE $kind
  WHEN 'normal' THEN $type IN types
  WHEN 'core' THEN $type IN types AND size(types) > 1
  ELSE true
END
WITH player, count(centre) AS neighbour_of
WHERE neighbour_of = size($nodes)
RETURN toString({{player_id}}) AS id, toStringOrNull(player.name) AS name
ORDER BY id
