// A network's latest evaluation, if it has one.
MATCH (network:Network {name: $network})-[:EVALUATED]->(evaluation:Evaluation)
WHERE network.schema_version IS NOT NULL
RETURN evaluation {.*} AS evaluation
