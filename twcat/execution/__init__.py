"""Compute a plan's jobs, in local workers or on a Dask cluster."""
