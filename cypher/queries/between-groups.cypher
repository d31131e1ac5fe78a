// Which groups are likely to clash or cooperate in a layer, counting only the listed predictions.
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
MATCH (source)-[prediction:PREDICTED {run: run.id}]->(target)
WHERE prediction.is_mirror IS NULL AND prediction.is_extra IS NULL
WITH run, layer, prediction, source[$property] AS one, target[$property] AS other
WHERE one IS NOT NULL AND other IS NOT NULL AND ($within > 0 OR one <> other)
// Unlike `<`, ORDER BY can compare a number with a text.
WITH layer, prediction, CASE WHEN run.undirected
       THEN COLLECT { UNWIND [one, other] AS own RETURN own ORDER BY own }
       ELSE [one, other] END AS groups
WITH layer, groups, count(*) AS listed, sum(toInteger(prediction.is_new)) AS fresh,
     count(prediction.probability) AS known, sum(prediction.probability) AS expected
RETURN groups[0] AS source_group, groups[1] AS target_group,
       CASE layer.hostile WHEN true THEN 'clash' WHEN false THEN 'cooperate' END AS relation,
       listed AS listed_pairs, fresh AS listed_first_contacts,
       CASE WHEN known > 0 THEN expected END AS expected_of_listed
ORDER BY expected_of_listed DESC, listed_pairs DESC, source_group, target_group LIMIT $limit
