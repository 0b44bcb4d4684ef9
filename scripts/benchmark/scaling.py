"""Measure classifiers on generated corpora of 1, 3 and 10 times the size of 20 Newsgroups."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from scripts.benchmark.meters import (
    call_in_fresh_processes,
    format_duration,
    format_megabytes,
    get_peak_bytes,
    time_call,
)
from twcat.base.table import Table, simple_table
from twcat.classifiers.settings import ClassifierSettings, ClassifierSpec
from twcat.classifiers.tasks import fit_and_predict
from twcat.weighting.schemes import SCHEMES
from twcat.weighting.statistics import compute_term_statistics
from twcat.weighting.weights import fit_global_weights, fit_local_weights

SCALES = (1, 3, 10)
N_DOCUMENTS = 19_997
N_CATEGORIES = 20
N_TERMS = 50_000
TOKENS_PER_DOCUMENT = 90
CASES = list(product(("knn", "svm-linear", "centroid"), ("binary", "multiclass")))
"""Each case is a classifier and a task."""


class _Result(NamedTuple):
    """The size of a corpus, and the cost of fitting and predicting on it."""

    n_nonzeros: int
    cpu_seconds: float
    peak_bytes: int


def measure() -> list[Table]:
    """Return a table of CPU time and peak memory, by classifier, task and size of corpus."""
    calls = [(scale, *case) for scale in reversed(SCALES) for case in CASES]
    results = dict(zip(calls, call_in_fresh_processes(_measure_case, calls), strict=True))
    columns = ["classifier", "task"]
    for scale in SCALES:
        n_nonzeros = results[scale, *CASES[0]].n_nonzeros
        columns.append(f"{scale}× ({n_nonzeros / 1e6:.1f} M non-zeros)")
    rows = []
    for classifier, task in CASES:
        row = [classifier, task]
        for scale in SCALES:
            _, cpu_seconds, peak_bytes = results[scale, classifier, task]
            row.append(f"{format_duration(cpu_seconds)}, {format_megabytes(peak_bytes)}")
        rows.append(row)
    note = (
        "Each cell gives the CPU time for one scheme, and the peak memory of the whole process, "
        "which also generates the corpus."
    )
    return [simple_table("Scaling", columns, rows, [note])]


def _measure_case(scale: int, classifier: str, task: str) -> _Result:
    """Generate a corpus at this scale, and time one scheme with the classifier on the task."""
    n_documents = N_DOCUMENTS * scale
    n_test = n_documents * 33 // 100
    train, labels = _generate_counts(n_documents - n_test, seed=0)
    test, _ = _generate_counts(n_test, seed=1)
    is_seen = train.getnnz(axis=0) > 0
    train, test = train[:, is_seen], test[:, is_seen]
    statistics = compute_term_statistics(train, labels)
    if task == "binary":
        weights = fit_local_weights(SCHEMES["icf-based"], statistics, "full")
    else:
        weights = fit_global_weights(SCHEMES["tf.icf"], statistics, "max")
    spec = ClassifierSpec(classifier, ClassifierSettings().get_settings(classifier), "fast", 0)
    # A small fit loads the compiled loops before the timing starts.
    list(fit_and_predict(task, spec, [weights], train[:500], labels[:500], test[:5]))
    _, cpu_seconds = time_call(list, fit_and_predict(task, spec, [weights], train, labels, test))
    return _Result(train.nnz + test.nnz, cpu_seconds, get_peak_bytes())


def _generate_counts(n_documents: int, seed: int) -> tuple[csr_matrix, np.ndarray]:
    """Return random term counts and labels.

    The terms follow Zipf's law without its 100 most frequent ranks, as if a stop list were used.
    A tenth of each document's tokens are shifted to other terms, by an offset for its category.
    """
    rng = np.random.default_rng(seed)
    labels = rng.integers(N_CATEGORIES, size=n_documents)
    frequencies = 1 / (np.arange(N_TERMS) + 100)
    shape = (n_documents, TOKENS_PER_DOCUMENT)
    tokens = rng.choice(N_TERMS, shape, p=frequencies / frequencies.sum()).astype(np.int32)
    n_shifted = TOKENS_PER_DOCUMENT // 10
    tokens[:, :n_shifted] = (tokens[:, :n_shifted] + 2000 * labels[:, None]) % N_TERMS
    row_starts = np.arange(n_documents + 1) * TOKENS_PER_DOCUMENT
    counts = csr_matrix((np.ones(tokens.size), tokens.ravel(), row_starts), (n_documents, N_TERMS))
    counts.sum_duplicates()
    return counts, labels
