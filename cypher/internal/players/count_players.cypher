// How many of these nodes are still the players that they were. Neo4j reuses a deleted node's id.
// The test is no predicate, so that the plan is always a seek.
UNWIND range(0, size($nodes) - 1) AS i
MATCH (player) WHERE id(player) = $nodes[i]
RETURN count(CASE WHEN {{is_player}}
  AND ($ids IS NULL OR toStringOrNull({{player_id}}) = $ids[i]) THEN 1 END) AS players
