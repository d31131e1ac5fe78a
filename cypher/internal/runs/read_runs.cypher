// A network's runs, oldest first.
MATCH (run:Run {network: $network}) WHERE {{is_run}}
RETURN run {.*} AS run
ORDER BY run.created, run.layer
