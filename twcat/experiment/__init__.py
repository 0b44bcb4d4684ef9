"""Turn a config into jobs: the dataset, its splits, the plan of work and the cache.

Start reading at `preprocess.py`, which builds the dataset, and go on to `plan.py`.
"""
