// Shows the new runs, hides those they replace and keeps how those fared, in one transaction.
MATCH (run:SmlpActivityRun {network: $network})
WHERE run.id IN $runs OR run.id IN keys($outcomes)
SET run.status = CASE WHEN run.id IN $runs THEN 'complete' ELSE 'replaced' END,
    run.created = coalesce(run.created, datetime()), run.outcome = $outcomes[run.id]
