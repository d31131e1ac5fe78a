// Who can expect most attackers in a hostile layer, counting only the listed predictions.
// $network: the network
// $method = null: whose predictions; null takes the latest run
// $limit = 25: the most rows
MATCH (layer:Layer {network: $network, hostile: true})
MATCH (run:Run {network: $network, layer: layer.name, status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH layer, run ORDER BY run.created DESC
WITH layer, head(collect(run)) AS run
MATCH (first)-[prediction:PREDICTED {run: run.id}]->(second)
WHERE prediction.is_mirror IS NULL AND prediction.is_extra IS NULL
// Without a direction, a pair puts both its players at risk.
UNWIND [[first, second]] + CASE WHEN run.undirected THEN [[second, first]] ELSE [] END AS ends
WITH layer, prediction, ends[0] AS source, ends[1] AS target
ORDER BY prediction.score DESC, source.id
WITH layer, target, count(*) AS listed, head(collect(source)) AS source,
     max(prediction.probability) AS highest, sum(prediction.probability) AS expected
// A sum of nulls is 0, which would read as no risk.
RETURN target.id AS player, target.name AS name, layer.name AS layer, listed AS listed_attackers,
       CASE WHEN highest IS NOT NULL THEN expected END AS expected_of_listed,
       source.id AS likeliest_attacker, highest AS probability
ORDER BY coalesce(expected_of_listed, -1) DESC, listed_attackers DESC, player LIMIT $limit
