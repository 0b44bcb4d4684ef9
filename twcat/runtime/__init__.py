"""The machine's resources: cores, threads, memory and numba. Start reading at `jit.py`."""
