"""Train a model: search for members, blend them and calibrate. Start reading at `train.py`.

A blend is a weighted sum of the scores of a few classifiers, its members. Each member is a view of
the text, a weighting scheme and a classifier. A candidate is a member that the search tries.
"""
