// A network's outlooks and churn, oldest first.
MATCH (run:SmlpActivityRun {network: $network})
RETURN run {.*} AS run
ORDER BY run.created, run.layer
