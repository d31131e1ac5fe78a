// Shows the new runs, hides those they replace and keeps how those fared, in one transaction.
MATCH (new:Run:SmlpRun {network: $network}) WHERE new.id IN $runs
OPTIONAL MATCH (old:Run:SmlpRun {network: $network, layer: new.layer, method: new.method, status: 'complete'})
WITH new, collect(old) AS replaced
SET new.status = 'complete', new.created = datetime()
WITH replaced
UNWIND replaced AS old
SET old.status = 'replaced'
CREATE (outcome:SmlpOutcome {network: $network, run: old.id, layer: old.layer, method: old.method,
                             from: old.from, until: old.until, created: old.created,
                             is_look_back: old.is_look_back})
SET outcome += coalesce($outcomes[old.id], {})
