// The forecasts of a layer whose probability is furthest above how often the pair usually links.
// $network: the network
// $layer: the layer
// $periods = 14: how many periods as long as the forecast, and just before it, make the habit
// $method = "learned": whose predictions, which need probabilities
// $limit = 25: the most rows
MATCH (run:Run {network: $network, layer: toLower($layer), status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH run ORDER BY run.created DESC LIMIT 1
MATCH (layer:Layer {network: $network, name: run.layer})
WITH run, layer, duration.inSeconds(run.from, run.until).microseconds AS length
// The time before the layer's first event says nothing about a habit.
WITH run, layer, length,
     (duration.inSeconds(layer.first, run.from).microseconds - 1) / length + 1 AS recorded
WITH run, layer, length, CASE WHEN recorded < $periods THEN recorded ELSE $periods END AS periods
WHERE periods > 0
MATCH (source)-[prediction:PREDICTED {run: run.id}]->(target)
WHERE prediction.is_mirror IS NULL AND prediction.is_extra IS NULL
  AND prediction.probability IS NOT NULL
WITH run, layer, length, periods, source, collect(prediction) AS listed, collect(target) AS targets
// A source's events are walked once for its whole list.
CALL (run, layer, length, periods, source, targets) {
  MATCH (source)-[event]-(target)
  WHERE type(event) = layer.type AND target IN targets AND event.at < run.from
    AND (startNode(event) = source OR run.undirected) AND coalesce(event.weight, 1) > 0
  WITH target, (duration.inSeconds(event.at, run.from).microseconds - 1) / length AS ago
  WHERE ago < periods
  WITH DISTINCT target, ago
  RETURN collect(target) AS linked
}
UNWIND listed AS prediction
WITH run, source, endNode(prediction) AS target, prediction, periods,
     size([own IN linked WHERE own = endNode(prediction)]) AS linked_in
WITH *, toFloat(linked_in) / periods AS habit
WHERE prediction.probability > habit
RETURN source.id AS source, target.id AS target, prediction.probability AS probability, habit,
       prediction.probability - habit AS above_habit, linked_in, periods,
       prediction.is_new AS is_new, prediction.because AS because,
       run.from AS from, run.until AS until
ORDER BY above_habit DESC, source, target LIMIT $limit
