"""Compute jobs in local threads or on a Dask cluster. Start reading at `runner.py`."""
