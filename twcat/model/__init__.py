"""A trained model: it predicts, explains, saves and loads. Start reading at `trained_model.py`.

A model is a blend: a weighted sum of the scores of a few classifiers, called its members, which a
calibration turns into probabilities. Nothing here depends on the code that trains one.
"""
