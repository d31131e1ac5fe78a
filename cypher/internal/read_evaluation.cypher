// A network's latest evaluation, if it has one.
MATCH (:Network {name: $network, schema_version: $schema_version})-[:EVALUATED]->(evaluation:Evaluation)
RETURN evaluation {.*} AS evaluation
