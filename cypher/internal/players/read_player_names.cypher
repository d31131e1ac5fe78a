// The ids and names of those nodes that are players with a name other than their id.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node AND {{is_player}} AND player.name <> {{player_id}}
RETURN collect([toStringOrNull({{player_id}}), player.name]) AS players
