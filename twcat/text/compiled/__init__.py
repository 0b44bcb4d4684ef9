"""Count terms in loops compiled by numba. Start with `counters.py`, which drives the rest.

`text/tokens.py` and `text/counting.py` give the same results in plain Python. Three terms recur:

- A piece is a run of characters between blanks.
- A span is a row (start, end, is unspaced) that locates a word or piece in an array of code points.
- `lines` is an array of code points that holds several strings, each followed by a line feed.
"""
