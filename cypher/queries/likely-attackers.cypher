// Who is likely to attack a player, in a hostile layer.
// $network: the network
// $player: the player's id
// $layer = null: the layer; null takes the hostile ones
// $method = null: whose predictions; null takes the latest run
// $limit = 25: the most rows
MATCH (layer:Layer {network: $network})
WHERE layer.name = toLower($layer) OR ($layer IS NULL AND layer.hostile)
MATCH (run:Run {network: $network, layer: layer.name, status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH layer, run ORDER BY run.created DESC
WITH layer, head(collect(run)) AS run
MATCH (source)-[prediction:PREDICTED {run: run.id}]-(:Player {network: $network, id: $player})
WHERE prediction.is_mirror IS NULL AND (startNode(prediction) = source OR run.undirected)
RETURN source.id AS source, source.name AS name, layer.name AS layer, prediction.score AS score,
       prediction.probability AS probability, prediction.is_new AS is_new,
       prediction.because AS because, run.from AS from, run.until AS until
ORDER BY score DESC LIMIT $limit
