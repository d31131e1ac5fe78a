// Every player's node and id, as a few rows of columns.
MATCH (player:Player {network: $network}) WHERE player.id IS NOT NULL AND {{is_player}}
RETURN id(player) / 50000 AS part, collect(id(player)) AS node, collect(player.id) AS id
