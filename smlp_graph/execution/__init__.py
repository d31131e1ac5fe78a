"""Sharding: where a large value's shards are, and how work reaches them, here or on Dask."""
