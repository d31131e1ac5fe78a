"""Arrays, compiled loops, threads and caches. Knows nothing of networks."""
