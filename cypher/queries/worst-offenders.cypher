// Who is expected to attack most players in a hostile layer.
// $network: the network
// $layer = null: the layer; null takes the hostile ones
// $method = null: whose predictions; null takes the latest run
// $limit = 25: the most rows
MATCH (layer:Layer {network: $network})
WHERE layer.name = toLower($layer) OR ($layer IS NULL AND layer.hostile)
OPTIONAL MATCH (run:Run {network: $network, layer: layer.name, status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH layer, run ORDER BY run.created DESC
WITH layer, head(collect(run)) AS run
// The outlook for the same span counts all victims, and not only those who are in a list.
OPTIONAL MATCH (totals:SmlpActivityRun {network: $network, layer: layer.name, status: 'complete'})
WHERE totals.kind IN ['outlook', 'totals']
  AND CASE WHEN run IS NULL THEN $method IS NULL ELSE totals.from = run.from AND totals.until = run.until END
WITH layer, run, totals ORDER BY totals.created DESC
WITH layer, run, head(collect(totals)) AS totals
CALL (run, totals) {
  MATCH (first)-[prediction:PREDICTED {run: run.id}]->(second)
  UNWIND [[first, second]] + CASE WHEN run.undirected THEN [[second, first]] ELSE [] END AS ends
  RETURN ends[0] AS source, ends[1] AS target, prediction, null AS total
  UNION ALL
  MATCH (totals)-[outlook:SMLP_OUTLOOK]->(source) WHERE outlook.direction <> 'in'
  RETURN source, null AS target, null AS prediction, outlook.partners AS total
}
WITH layer, coalesce(run, totals) AS span, source, target, prediction, total
ORDER BY prediction.score DESC, target.id
WITH layer, span, source, head(collect(target)) AS target, max(total) AS total,
     max(prediction.probability) AS highest, max(prediction.score) AS score
WITH * ORDER BY coalesce(total, -1) DESC, score DESC, source.id LIMIT $limit
RETURN source.id AS player, source.name AS name, layer.name AS layer, total AS expected_victims,
       target.id AS likeliest_victim, highest AS probability, span.from AS from, span.until AS until
