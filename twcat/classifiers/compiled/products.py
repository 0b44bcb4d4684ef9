"""Sparse dot products into a dense block. Plain version: `(left @ right.T).toarray()`."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.runtime.jit import CsrArrays, compiled, csr_arrays


def inverted(vectors: csr_matrix) -> csr_matrix:
    """An inverted index: for each term, the documents that contain it."""
    return vectors.T.tocsr()


def products(left: csr_matrix, index: csr_matrix) -> np.ndarray:
    """Every row of `left` times every document of an inverted index."""
    block = np.zeros((left.shape[0], index.shape[1]))
    _accumulate(csr_arrays(left), csr_arrays(index), block)
    return block


@compiled
def _accumulate(left: CsrArrays, index: CsrArrays, block: np.ndarray) -> None:
    starts, terms, values = left
    posting_starts, documents, weights = index
    for row in range(len(block)):
        sums = block[row]
        for entry in range(starts[row], starts[row + 1]):
            term, value = terms[entry], values[entry]
            for posting in range(posting_starts[term], posting_starts[term + 1]):
                sums[documents[posting]] += value * weights[posting]
