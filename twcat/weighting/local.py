"""Compute local factors: what a term's count in one document contributes to its weight."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import repeat_per_entry, with_values

TF_SCALINGS = ("raw", "binary", "log", "sqrt")
LOCAL_FORMULAS = {
    "raw": "tf",
    "binary": "1",
    "log": "1 + ln tf",
    "sqrt": "√tf",
    "log1p": "ln(1 + tf)",
    "max": "tf / max tf",
    "bm25": "2.2 tf / (tf + 1.2 (¼ + ¾ length / mean length))",
}


def compute_local_factors(counts: csr_matrix, local: str, mean_length: float) -> csr_matrix:
    """Return `counts` with each count tf scaled by a formula, such as 1 + ln tf.

    `local` names the formula: `raw`, `binary`, `log`, `sqrt`, `log1p`, `max` or `bm25`.
    `mean_length` is the mean number of term occurrences in a training document, which only `bm25`
    uses.
    """
    tf = counts.data
    match local:
        case "raw":
            values = tf
        case "binary":
            values = np.ones_like(tf)
        case "log":
            # Below 1 the curve follows its tangent, so that a fractional count stays positive.
            values = np.log(tf)
            values += 1
            np.copyto(values, tf, where=tf < 1)
        case "sqrt":
            values = np.sqrt(tf)
        case "log1p":
            values = np.log1p(tf)
        case "max":
            values = tf
            if counts.nnz:
                values = tf / repeat_per_entry(counts, counts.max(axis=1).toarray())
        case "bm25":
            relative_length = repeat_per_entry(counts, counts.sum(axis=1)) / mean_length
            values = 2.2 * tf / (tf + 1.2 * (0.25 + 0.75 * relative_length))
        case _:
            raise KeyError(local)
    return with_values(counts, values)
