// What remains of a network after its players and runs.
MATCH (network:Network {name: $network, schema_version: $schema_version})
WITH network, COLLECT { MATCH (layer:Layer {network: $network}) RETURN layer }
   + COLLECT { MATCH (network)-[:EVALUATED]->(evaluation:Evaluation) RETURN evaluation } AS parts
FOREACH (part IN parts | DETACH DELETE part)
DETACH DELETE network
