"""Many files: each solve in a process of its own, on this machine or a Dask cluster."""
