// Shows the new runs and hides those they replace, in one transaction.
MATCH (new:Run {network: $network}) WHERE new.id IN $runs
OPTIONAL MATCH (old:Run {network: $network, layer: new.layer, method: new.method, status: 'complete'})
WITH new, collect(old) AS replaced
SET new.status = 'complete', new.created = datetime()
FOREACH (old IN replaced | SET old.status = 'replaced')
