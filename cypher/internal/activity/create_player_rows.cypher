// A batch of an outlook's or a churn's rows. No property of a player's node is touched.
MATCH (run:SmlpActivityRun {network: $network, id: $run})
UNWIND range(0, size($player) - 1) AS i
MATCH (player) WHERE id(player) = $player[i]
CREATE (run)-[:{{type}} {{properties}}]->(player)
