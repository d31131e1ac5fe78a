// Predicted first hostility between players who were friendly in the snapshot before the forecast.
// $network: the network
// $layer = null: the layer; null takes the hostile ones
// $method = null: whose predictions; null takes the latest run
// $limit = 25: the most rows
MATCH (layer:Layer {network: $network})
WHERE layer.name = toLower($layer) OR ($layer IS NULL AND layer.hostile)
MATCH (run:Run {network: $network, layer: layer.name, status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH layer, run ORDER BY run.created DESC
WITH layer, head(collect(run)) AS run,
     COLLECT { MATCH (other:Layer {network: $network, hostile: false})
               WHERE other <> layer AND other.suspected IS NULL RETURN other.type } AS friendly
MATCH (source)-[prediction:PREDICTED {run: run.id}]->(target)
WHERE prediction.is_mirror IS NULL
MATCH (source)-[event]-(target)
WHERE type(event) IN friendly AND run.last_snapshot <= event.at < run.from
WITH layer, run, source, target, prediction, collect(DISTINCT type(event)) AS friendly_in
// Standing enemies write to each other too. Neither of these may have attacked the other yet.
WHERE NOT EXISTS {
  MATCH (source)-[event]-(target) WHERE type(event) = layer.type AND event.at < run.from
}
RETURN source.id AS source, target.id AS target, layer.name AS layer, prediction.score AS score,
       prediction.probability AS probability, friendly_in, run.from AS from, run.until AS until
ORDER BY score DESC LIMIT $limit
