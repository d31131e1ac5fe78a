// The likeliest links of a layer that have never occurred before.
// $network: the network
// $layer: the layer
// $method = null: whose predictions; null takes the latest run
// $limit = 25: the most rows
MATCH (run:Run {network: $network, layer: toLower($layer), status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH run ORDER BY run.created DESC LIMIT 1
MATCH (source)-[prediction:PREDICTED {run: run.id, is_new: true}]->(target)
WHERE prediction.is_mirror IS NULL
WITH run, source, target, prediction ORDER BY prediction.score DESC, prediction.rank LIMIT $limit
RETURN source.id AS source, target.id AS target, prediction.score AS score,
       prediction.probability AS probability, prediction.because AS because,
       run.from AS from, run.until AS until
