// Whom a player is likely to turn to, in each layer.
// $network: the network
// $player: the player's id
// $method = null: whose predictions; null takes the latest run
MATCH (layer:Layer {network: $network})
MATCH (run:Run {network: $network, layer: layer.name, status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH layer, run ORDER BY run.created DESC
WITH layer, head(collect(run.id)) AS latest
MATCH (:Player {network: $network, id: $player})-[prediction:PREDICTED {run: latest}]->(target)
RETURN layer.name AS layer, prediction.rank AS rank, target.id AS target, target.name AS name,
       prediction.score AS score, prediction.probability AS probability,
       prediction.is_new AS is_new, prediction.because AS because
ORDER BY layer, rank
