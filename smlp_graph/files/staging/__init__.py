"""Holds a load's events on disk, and settles its snapshots and its graph schema."""
