// What remains of a network after its players and runs.
MATCH (network:SmlpNetwork {name: $network})
WITH network, COLLECT { MATCH (layer:SmlpLayer {network: $network}) RETURN layer }
   + COLLECT { MATCH (outcome:SmlpOutcome {network: $network}) RETURN outcome }
   + COLLECT { MATCH (files:SmlpLoadedFiles {network: $network}) RETURN files }
   + COLLECT { MATCH (network)-[:EVALUATED]->(evaluation:SmlpEvaluation) RETURN evaluation } AS parts
FOREACH (part IN parts | DETACH DELETE part)
DETACH DELETE network
