// Whom a player is likely to turn to, in each layer.
// $network: the network
// $player: the player's id
// $method = null: whose predictions; null takes the latest run
// $limit = 1000000: the most rows
MATCH (layer:Layer {network: $network})
MATCH (run:Run {network: $network, layer: layer.name, status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH layer, run ORDER BY run.created DESC
WITH layer, head(collect(run)) AS run
MATCH (:Player {network: $network, id: $player})-[prediction:PREDICTED {run: run.id}]->(target)
RETURN layer.name AS layer, prediction.rank AS rank, target.id AS target, target.name AS name,
       prediction.score AS score, prediction.probability AS probability,
       prediction.is_new AS is_new, prediction.because AS because,
       run.from AS from, run.until AS until
ORDER BY layer, rank LIMIT $limit
