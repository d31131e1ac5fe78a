// The strongest predictions of a layer, drawn.
// $network: the network
// $layer: the layer
// $method = null: whose predictions; null takes the latest run
// $limit = 25: the most rows
MATCH (run:Run {network: $network, layer: toLower($layer), status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH run ORDER BY run.created DESC LIMIT 1
MATCH (source)-[prediction:PREDICTED {run: run.id}]->(target)
WHERE prediction.is_mirror IS NULL
RETURN source, prediction, target, run.from AS from, run.until AS until
ORDER BY prediction.score DESC LIMIT $limit
