// A run starts out as `writing`, which the shipped queries do not show.
CREATE (run:Run:SmlpRun {network: $network, status: 'writing'})
SET run += $properties
