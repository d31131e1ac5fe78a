// Constraints cover two properties each, so they leave a user's nodes of the same label alone.
CREATE CONSTRAINT smlp_network IF NOT EXISTS FOR (n:Network) REQUIRE (n.name, n.schema_version) IS UNIQUE;
CREATE CONSTRAINT smlp_lock IF NOT EXISTS FOR (n:SmlpLock) REQUIRE (n.network, n.purpose) IS UNIQUE;
CREATE INDEX smlp_layer IF NOT EXISTS FOR (n:Layer) ON (n.network);
CREATE INDEX smlp_run IF NOT EXISTS FOR (n:Run) ON (n.network);
CREATE INDEX smlp_predicted IF NOT EXISTS FOR ()-[r:PREDICTED]-() ON (r.run);
CREATE CONSTRAINT smlp_player IF NOT EXISTS FOR (n:Player) REQUIRE (n.network, n.id) IS UNIQUE
