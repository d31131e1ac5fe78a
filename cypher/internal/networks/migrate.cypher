// Ends the migration, once the players are marked. Only version 1 lacks the marks.
MATCH (network:Network {name: $network, schema_version: $earlier_version}) WHERE {{is_network}}
SET network:SmlpNetwork, network.schema_version = $schema_version
WITH network WHERE $earlier_version = 1
CALL () { MATCH (layer:Layer {network: $network}) WHERE {{is_layer}} SET layer:SmlpLayer }
CALL () { MATCH (run:Run {network: $network}) WHERE {{is_run}} SET run:SmlpRun }
MATCH (network)-[:EVALUATED]->(evaluation:Evaluation {network: $network})
SET evaluation:SmlpEvaluation
