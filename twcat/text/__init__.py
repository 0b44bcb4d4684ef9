"""Turn texts into sparse term counts and a vocabulary.

Start with `tokens.py`, which splits a text into terms, and `counting.py`, which counts the terms of
a corpus. `views.py` defines the views: the ways to count a document, such as by words or by
character n-grams. A trained model counts new documents through `vocabulary.py`.
"""
