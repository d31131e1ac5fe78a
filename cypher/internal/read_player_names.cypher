// The ids and names of those nodes that are players with a name.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node AND player.name IS NOT NULL AND {{is_player}}
RETURN collect([toStringOrNull({{player_id}}), player.name]) AS players
