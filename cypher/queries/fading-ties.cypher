// The established ties that are likeliest to lapse.
// $network: the network
// $layer = null: the layer; null takes those that are not hostile
// $occasions = 3: at how many different times a pair must have linked, since most meet only once
// $limit = 25: the most rows
MATCH (layer:Layer {network: $network})
WHERE layer.name = toLower($layer) OR ($layer IS NULL AND NOT coalesce(layer.hostile, false))
MATCH (run:SmlpActivityRun {network: $network, layer: layer.name, kind: 'ties', status: 'complete'})
MATCH (source)-[tie:SMLP_TIE_CHURN {run: run.id}]->(target)
WITH layer, run, source, collect(target) AS targets, collect(tie) AS ties
// A source's events are walked once for all its ties.
CALL (layer, run, source, targets) {
  MATCH (source)-[event]-(target)
  WHERE type(event) = layer.type AND target IN targets AND event.at < run.from
    AND (startNode(event) = source OR run.undirected) AND coalesce(event.weight, 1) > 0
  RETURN target, count(DISTINCT event.at) AS occasions
}
WITH * WHERE occasions >= $occasions
WITH *, head([tie IN ties WHERE endNode(tie) = target]) AS tie
RETURN layer.name AS layer, source.id AS source, target.id AS target, tie.probability AS probability,
       occasions, tie.because AS because, run.from AS from, run.until AS until
ORDER BY probability DESC, source, target LIMIT $limit
