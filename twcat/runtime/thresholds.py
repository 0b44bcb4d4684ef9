"""The sizes from which twcat switches from plain Python or NumPy to its compiled loops.

Loading numba takes about a second, so small inputs are faster without it. Read a threshold as
`thresholds.NAME`, so that a test can change it for every caller.
"""

CHARACTERS_TO_COUNT = 150_000
"""The length of a corpus from which its terms are counted by compiled code."""

CHARACTERS_TO_PREDICT = 500_000
"""The amount of text after which a loaded model switches to compiled code."""

ENTRIES_TO_SCORE = 50_000
"""The number of non-zero counts from which training scores documents by compiled code."""

ENTRIES_TO_SELECT = 250_000
"""The number of non-zero counts from which selections, statistics and weighting are compiled.

From this size on, training also keeps all phrases if nearly all of them would be kept anyway.
Changing this value can therefore change a model.
"""

TERMS_TO_EXPLAIN = 20_000
"""The size of vocabulary from which a model's terms are ranked by compiled code."""
