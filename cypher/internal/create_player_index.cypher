// Stands in for the constraint where a user's own :Player nodes would break it.
CREATE INDEX smlp_player_lookup IF NOT EXISTS FOR (n:Player) ON (n.network, n.id)
