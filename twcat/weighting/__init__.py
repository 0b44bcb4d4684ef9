"""Turn term counts and labels into term weights.

A term's weight in a document is a local factor, from its count there, times a term factor, from the
training documents. Start with `statistics.py`, which tabulates the training documents, and
`schemes.py`, whose formulas turn those tables into term factors. `weights.py` fits and applies a
scheme, and `transformer.py` offers all of this to scikit-learn.
"""
