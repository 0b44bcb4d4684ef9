"""Compute sparse dot products into a dense array, to match `(left @ right.T).toarray()`."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.runtime.jit import CsrArrays, compiled, csr_arrays


def build_inverted_index(vectors: csr_matrix) -> csr_matrix:
    """Return the terms × documents matrix, which lists the documents that contain each term."""
    return vectors.T.tocsr()


def compute_dot_products(left: csr_matrix, index: csr_matrix) -> np.ndarray:
    """Return the dense dot products of every row of `left` with every document of `index`.

    `index` is an inverted index: a terms × documents matrix.
    """
    block = np.zeros((left.shape[0], index.shape[1]))
    _add_dot_products(csr_arrays(left), csr_arrays(index), block)
    return block


@compiled
def _add_dot_products(left: CsrArrays, index: CsrArrays, block: np.ndarray) -> None:
    """Add the product of the sparse matrices `left` and `index` to the dense array `block`."""
    starts, terms, values = left
    posting_starts, documents, weights = index
    for row in range(len(block)):
        sums = block[row]
        for entry in range(starts[row], starts[row + 1]):
            term = terms[entry]
            value = values[entry]
            for posting in range(posting_starts[term], posting_starts[term + 1]):
                sums[documents[posting]] += value * weights[posting]
