// For each node, whether it is the source of some event, and whether it is the target of one.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node
RETURN node, [
  EXISTS { (player)-[:{{types}}]->(:{{label}}) },
  EXISTS { (player)<-[:{{types}}]-(:{{label}}) }
] AS ends
