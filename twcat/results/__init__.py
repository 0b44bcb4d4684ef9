"""Score predictions, store the scores on disk, and read them back as tables.

A run is one experiment on one corpus, stored as a folder of CSV files and a manifest. A study is
one run for each of several corpora. Start with `runs.py`, which defines the folder; `scoring.py`
computes its rows.
"""
