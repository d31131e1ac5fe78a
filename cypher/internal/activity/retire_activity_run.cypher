// A run whose rows are gone. It stays only to say how it fared.
MATCH (run:SmlpActivityRun {network: $network, id: $run})
SET run.status = 'retired'
WITH run WHERE run.outcome IS NULL OR NOT $keep_outcome
DETACH DELETE run
