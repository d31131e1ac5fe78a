// So that no query shows a run whose predictions are half removed.
MATCH (run:Run:SmlpRun {network: $network, id: $run})
SET run.status = 'replaced'
