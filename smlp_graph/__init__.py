"""Forecast who will interact with whom in signed multiplex networks."""
