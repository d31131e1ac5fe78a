// Keeps a network's latest evaluation, for the report.
MATCH (network:Network {name: $network, schema_version: $schema_version})
MERGE (network)-[:EVALUATED]->(evaluation:Evaluation {network: $network})
SET evaluation += $properties, evaluation.created = datetime()
