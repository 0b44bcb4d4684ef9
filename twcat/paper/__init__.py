"""Compare twcat's results with Wang and Zhang's paper on inverse category frequency.

Start with `published.py`, which holds the paper's numbers. `tables.py` lays results out like the
paper's tables, `claims.py` tests its claims, and `sensitivity.py` compares variants of its setup.
"""
