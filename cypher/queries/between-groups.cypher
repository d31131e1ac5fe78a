// Which groups are likely to clash or cooperate in a layer.
// $network: the network
// $layer: the layer
// $property: the players' property whose present value is their group, such as an alliance
// $within = 0: 1 adds the links inside each group
// $method = null: whose predictions; null takes the latest run
// $limit = 25: the most rows
MATCH (run:Run {network: $network, layer: toLower($layer), status: 'complete'})
WHERE $method IS NULL OR run.method = $method
WITH run ORDER BY run.created DESC LIMIT 1
MATCH (layer:Layer {network: $network, name: run.layer})
OPTIONAL MATCH (totals:SmlpActivityRun {network: $network, layer: run.layer, status: 'complete'})
WHERE totals.kind IN ['outlook', 'totals'] AND run.for_everyone
  AND totals.from = run.from AND totals.until = run.until
WITH run, layer, totals ORDER BY totals.created DESC LIMIT 1
MATCH (first)-[prediction:PREDICTED {run: run.id}]->(second)
WHERE prediction.is_mirror IS NULL
UNWIND [first] + CASE WHEN run.undirected THEN [second] ELSE [] END AS player
WITH run, layer, totals, player, collect(prediction) AS own, sum(prediction.probability) AS stored
// All the partners that a player expects are shared out in proportion to their stored predictions.
OPTIONAL MATCH (totals)-[outlook:SMLP_OUTLOOK]->(player) WHERE outlook.direction <> 'in'
WITH run, layer, player, own,
     CASE WHEN totals IS NOT NULL AND stored > 0 THEN coalesce(outlook.partners / stored, 1) END
       / CASE WHEN run.undirected THEN 2.0 ELSE 1.0 END AS factor
UNWIND own AS prediction
WITH run, layer, prediction.probability * factor AS share, prediction.probability AS probability,
     CASE WHEN prediction.is_extra IS NULL AND startNode(prediction) = player THEN prediction END AS in_a_list,
     startNode(prediction)[$property] AS one, endNode(prediction)[$property] AS other
WHERE one IS NOT NULL AND other IS NOT NULL AND ($within > 0 OR one <> other)
// Unlike `<`, ORDER BY can compare a number with a text.
WITH run, layer, share, probability, in_a_list, CASE WHEN run.undirected
       THEN COLLECT { UNWIND [one, other] AS own RETURN own ORDER BY own }
       ELSE [one, other] END AS groups
WITH run, layer, groups, count(in_a_list) AS listed, sum(toInteger(in_a_list.is_new)) AS fresh,
     count(probability) AS known, sum(in_a_list.probability) AS expected,
     count(share) AS shares, sum(share) AS total
RETURN groups[0] AS source_group, groups[1] AS target_group,
       CASE layer.hostile WHEN true THEN 'clash' WHEN false THEN 'cooperate' END AS relation,
       listed AS listed_pairs, fresh AS listed_first_contacts,
       CASE WHEN known > 0 THEN toFloat(expected) END AS expected_of_listed,
       CASE WHEN shares > 0 THEN total END AS expected_links, run.from AS from, run.until AS until
ORDER BY coalesce(expected_links, expected_of_listed) DESC, listed_pairs DESC, source_group, target_group
LIMIT $limit
