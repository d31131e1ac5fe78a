// A network's latest evaluation, if it has one.
MATCH (network:Network {name: $network})-[:EVALUATED]->(evaluation:Evaluation {network: $network})
WHERE {{is_network}}
RETURN evaluation {.*} AS evaluation
