// As read_players, for a graph of the user's own.
MATCH (player:{{label}}) WHERE {{player_id}} IS NOT NULL
RETURN id(player) / 50000 AS part, collect(id(player)) AS node,
       collect(coalesce(toStringOrNull({{player_id}}), '')) AS id
