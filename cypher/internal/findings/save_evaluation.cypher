// Keeps a network's latest evaluation, for the report.
MATCH (network:SmlpNetwork {name: $network})
MERGE (network)-[:EVALUATED]->(evaluation:Evaluation:SmlpEvaluation {network: $network})
SET evaluation += $properties, evaluation.created = datetime()
