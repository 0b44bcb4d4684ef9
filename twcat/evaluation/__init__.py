"""Score predictions, and test whether differences between them are significant.

Start with `measures.py`, which computes precision, recall and F1. `intervals.py` and
`resampling.py` give confidence intervals and p-values. `comparison.py` builds on them for `twcat
compare`, and `two_models.py` for `twcat evaluate --against`.
"""
