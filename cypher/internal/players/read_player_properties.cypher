// The ids and properties of those nodes that are still players.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node AND {{is_player}} AND {{player_id}} IS NOT NULL
RETURN collect([toStringOrNull({{player_id}}), properties(player)]) AS players
