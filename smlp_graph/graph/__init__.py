"""A network in memory: its events, timeline, schema and snapshots, behind `TemporalGraph`."""
