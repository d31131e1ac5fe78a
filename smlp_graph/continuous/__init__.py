"""The event model. It reads exact times, whatever the snapshots, and it knows of newcomers."""
