// So that no query shows a run whose rows are half removed.
MATCH (run:SmlpActivityRun {network: $network, id: $run})
SET run.status = 'replaced'
