// For a graph that is attached with several labels: each player's id and label.
MATCH (player:{{label}}) WHERE {{player_id}} IS NOT NULL
RETURN {{player_label}} AS label, collect(toStringOrNull({{player_id}})) AS ids
