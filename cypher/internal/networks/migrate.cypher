// Ends the migration, once the players are marked.
MATCH (network:Network {name: $network, schema_version: 1}) WHERE {{is_network}}
SET network:SmlpNetwork, network.schema_version = $schema_version
WITH network
CALL () { MATCH (layer:Layer {network: $network}) WHERE {{is_layer}} SET layer:SmlpLayer }
CALL () { MATCH (run:Run {network: $network}) WHERE {{is_run}} SET run:SmlpRun }
MATCH (network)-[:EVALUATED]->(evaluation:Evaluation {network: $network})
SET evaluation:SmlpEvaluation
