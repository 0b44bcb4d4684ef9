"""Counting as numba loops. `tokens.py` and `counting.py` hold the plain twins."""
