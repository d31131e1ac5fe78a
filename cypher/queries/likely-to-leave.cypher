// The players who are likeliest to go quiet.
// $network: the network
// $limit = 25: the most rows
MATCH (run:SmlpActivityRun {network: $network, kind: 'churn', status: 'complete'})
MATCH (run)-[churn:SMLP_CHURN]->(source)
RETURN source.id AS player, source.name AS name, churn.probability AS probability,
       churn.last_active AS last_active, churn.because AS because,
       run.from AS from, run.until AS until
ORDER BY probability DESC, player LIMIT $limit
