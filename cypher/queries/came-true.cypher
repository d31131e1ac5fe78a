// The predictions in sources' lists that came true, as verify counts them. Load the events first.
// $network: the network
// $layer: the layer
// $method = null: whose predictions; null takes the latest run
// $limit = 25: the most rows
MATCH (run:Run {network: $network, layer: toLower($layer), status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH run ORDER BY run.created DESC LIMIT 1
MATCH (layer:Layer {network: $network, name: run.layer})
MATCH (source)-[prediction:PREDICTED {run: run.id}]->(target)
WHERE prediction.is_mirror IS NULL AND prediction.is_extra IS NULL
MATCH (source)-[event]-(target)
WHERE type(event) = layer.type AND run.from <= event.at < run.until
  AND (startNode(event) = source OR run.undirected)
RETURN source.id AS source, target.id AS target, prediction.rank AS rank,
       prediction.score AS score, prediction.probability AS probability,
       prediction.is_new AS is_new, min(event.at) AS happened,
       run.from AS from, run.until AS until
ORDER BY score DESC LIMIT $limit
