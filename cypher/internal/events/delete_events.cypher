// One batch of some players' events that meet every filter. A null filter is none.
UNWIND range(0, size($nodes) - 1) AS i
MATCH (player) WHERE id(player) = $nodes[i] AND {{is_player}} AND player.id = $ids[i]
MATCH (player)-[event:{{types}}]->(target)
WHERE target:SmlpPlayer AND target.network = $network AND event.at IS NOT NULL
  AND ($before IS NULL OR event.at < $before) AND ($after IS NULL OR event.at >= $after)
  AND ($players IS NULL OR player.id IN $players OR target.id IN $players)
WITH event LIMIT $limit
DELETE event
RETURN count(*) AS deleted
