// A prediction, drawn with the two players' common neighbours in the snapshot before it.
// $network: the network
// $layer: the layer
// $source: the source's id
// $target: the target's id
// $method = null: whose predictions; null takes the latest run
// $limit = 25: the most rows
MATCH (run:Run {network: $network, layer: toLower($layer), status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH run ORDER BY run.created DESC LIMIT 1
MATCH (source:Player {network: $network, id: $source})
MATCH (target:Player {network: $network, id: $target})
MATCH (source)-[prediction:PREDICTED {run: run.id}]-(target)
WHERE prediction.is_mirror IS NULL AND (startNode(prediction) = source OR run.undirected)
CALL (run, source, target) {
  UNWIND [source, target] AS player
  MATCH (player)-[event]-(neighbor)
  WHERE NOT neighbor IN [source, target] AND run.last_snapshot <= event.at < run.from
  // One event stands for all of its kind between the same two players.
  WITH neighbor, player, type(event) AS kind, head(collect(event)) AS example
  WITH neighbor, collect(example) AS links, count(DISTINCT player) AS ends
  WHERE ends = 2
  WITH neighbor, links LIMIT $limit
  RETURN collect(neighbor) AS neighbors, collect(links) AS links
}
RETURN source, prediction, target, neighbors, links, run.from AS from, run.until AS until
