// A run whose predictions are gone.
MATCH (run:Run {network: $network, id: $run})
DELETE run
