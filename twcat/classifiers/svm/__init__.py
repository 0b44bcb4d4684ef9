"""Train support vector machines.

`binary.py` trains one linear SVM. `one_vs_one.py` trains an SVM per pair of categories, as LIBSVM
does, and `one_vs_rest.py` one per category, as LIBLINEAR does.
"""
