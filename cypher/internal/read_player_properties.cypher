// The ids and properties of those nodes that are still players.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node AND {{is_player}} AND player.{{id}} IS NOT NULL
RETURN collect([toStringOrNull(player.{{id}}), properties(player)]) AS players
