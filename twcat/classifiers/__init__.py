"""Train classifiers on weighted document vectors, and predict with them.

Start with `tasks.py`, which trains a classifier by name, and `fitted.py`, which defines what a
trained one offers. Most classifiers exist in two engines that solve the same problem: `fast` uses
the numba loops in `compiled/`, and `libsvm` is the reference built on scikit-learn and SciPy.
"""
