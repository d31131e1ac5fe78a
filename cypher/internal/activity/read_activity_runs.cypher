// A network's outlooks, churn and surprises, oldest first.
MATCH (run:SmlpActivityRun {network: $network})
RETURN run {.*} AS run
ORDER BY run.created, run.layer
