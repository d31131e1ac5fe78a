// Those of some players of whom nothing is stored but an id, events and forecasts.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node AND size(keys(player)) = 3 AND player.name = player.id
  AND size(labels(player)) = 2
  AND NOT EXISTS {
    MATCH (player)-[link]-(other)
    WHERE NOT (other:SmlpPlayer AND type(link) IN $types + ['PREDICTED', 'SMLP_TIE_CHURN'])
      AND NOT other:SmlpActivityRun
  }
RETURN collect(node) AS nodes
