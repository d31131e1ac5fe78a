"""Time and memory on large generated networks, locally and on a Dask cluster."""
