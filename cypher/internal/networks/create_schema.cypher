// The constraints are on labels of our own, so they refuse no write of the user's.
CREATE CONSTRAINT smlp_lock IF NOT EXISTS FOR (n:SmlpLock) REQUIRE (n.network, n.purpose) IS UNIQUE;
CREATE CONSTRAINT smlp_network_name IF NOT EXISTS FOR (n:SmlpNetwork) REQUIRE n.name IS UNIQUE;
CREATE INDEX smlp_layer IF NOT EXISTS FOR (n:Layer) ON (n.network);
CREATE INDEX smlp_run IF NOT EXISTS FOR (n:Run) ON (n.network);
CREATE INDEX smlp_predicted IF NOT EXISTS FOR ()-[r:PREDICTED]-() ON (r.run);
CREATE INDEX smlp_activity_run IF NOT EXISTS FOR (n:SmlpActivityRun) ON (n.network);
CREATE INDEX smlp_tie_churn IF NOT EXISTS FOR ()-[r:SMLP_TIE_CHURN]-() ON (r.run);
CREATE INDEX smlp_player_lookup IF NOT EXISTS FOR (n:Player) ON (n.network, n.id)
