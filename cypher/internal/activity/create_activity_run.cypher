// A run starts out as `writing`, which the shipped queries do not show.
CREATE (run:SmlpActivityRun {network: $network, status: 'writing'})
SET run += $properties
