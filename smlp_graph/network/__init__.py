"""Events, time and snapshots in memory."""
