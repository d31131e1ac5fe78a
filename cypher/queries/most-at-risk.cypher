// Who can expect most attackers in a hostile layer.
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
// The outlook for the same span counts all attackers, and not only those who are in a list.
OPTIONAL MATCH (totals:SmlpActivityRun {network: $network, layer: layer.name, status: 'complete'})
WHERE totals.kind IN ['outlook', 'totals']
  AND CASE WHEN run IS NULL THEN $method IS NULL ELSE totals.from = run.from AND totals.until = run.until END
WITH layer, run, totals ORDER BY totals.created DESC
WITH layer, run, head(collect(totals)) AS totals
CALL (run, totals) {
  MATCH (first)-[prediction:PREDICTED {run: run.id}]->(second)
  WHERE prediction.is_mirror IS NULL
  // Without a direction, a pair puts both its players at risk.
  UNWIND [[first, second]] + CASE WHEN run.undirected THEN [[second, first]] ELSE [] END AS ends
  RETURN ends[0] AS source, ends[1] AS target, prediction, null AS total
  UNION ALL
  MATCH (totals)-[outlook:SMLP_OUTLOOK]->(target) WHERE outlook.direction <> 'out'
  RETURN null AS source, target, null AS prediction, outlook.partners AS total
}
WITH layer, coalesce(run, totals) AS span, source, target, prediction, total,
     CASE WHEN prediction.is_extra IS NULL THEN prediction END AS in_a_list
ORDER BY prediction.score DESC, source.id
WITH layer, span, target, count(in_a_list) AS listed, sum(in_a_list.probability) AS expected,
     head(collect(source)) AS source, max(prediction.probability) AS highest, max(total) AS total
// A sum of nulls is 0, which would read as no risk.
RETURN target.id AS player, target.name AS name, layer.name AS layer, listed AS listed_attackers,
       CASE WHEN highest IS NOT NULL THEN toFloat(expected) END AS expected_of_listed,
       source.id AS likeliest_attacker, highest AS probability, total AS expected_attackers,
       span.from AS from, span.until AS until
ORDER BY coalesce(expected_attackers, expected_of_listed, -1) DESC, listed_attackers DESC, player
LIMIT $limit
