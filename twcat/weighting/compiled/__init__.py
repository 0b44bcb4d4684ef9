"""Compute term statistics (`tallies.py`) and vector lengths (`factored.py`) in numba loops."""
