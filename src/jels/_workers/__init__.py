"""Run one function on many tasks: in this process, on all cores, or on a Dask cluster."""
