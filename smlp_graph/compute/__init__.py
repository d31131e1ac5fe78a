"""Arrays, compiled loops, threads and Dask. Knows nothing of networks."""
