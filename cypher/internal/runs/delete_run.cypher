// A run whose predictions are gone.
MATCH (run:Run:SmlpRun {network: $network, id: $run})
DETACH DELETE run
