"""Time and memory on generated corpora of 1, 3 and 10 times the size of 20 Newsgroups."""

from itertools import product

import numpy as np
from scipy.sparse import csr_matrix

from scripts.benchmark.meters import duration, in_fresh_processes, megabytes, peak_bytes, timed
from twcat.base.table import Table, simple_table
from twcat.classifiers.settings import ClassifierSettings, ClassifierSpec
from twcat.classifiers.tasks import fit_and_predict
from twcat.weighting.schemes import SCHEMES
from twcat.weighting.statistics import compute_term_statistics
from twcat.weighting.weights import fit_global_weights, fit_local_weights

SIZES = (1, 3, 10)
N_DOCUMENTS, N_CATEGORIES, N_TERMS, TOKENS = 19_997, 20, 50_000, 90
PATHS = list(product(("knn", "svm-linear", "centroid"), ("binary", "multiclass")))


def generate(n_documents: int, seed: int) -> tuple[csr_matrix, np.ndarray]:
    """Zipf-like words without stop words. Each category renames a tenth of its tokens."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(N_CATEGORIES, size=n_documents)
    frequencies = 1 / (np.arange(N_TERMS) + 100)
    columns = rng.choice(N_TERMS, (n_documents, TOKENS), p=frequencies / frequencies.sum()).astype(
        np.int32
    )
    own = columns[:, : TOKENS // 10]
    own[:] = (own + 2000 * labels[:, None]) % N_TERMS
    counts = csr_matrix(
        (np.ones(columns.size), columns.ravel(), np.arange(n_documents + 1) * TOKENS),
        (n_documents, N_TERMS),
    )
    counts.sum_duplicates()
    return counts, labels


def one_path(size: int, classifier: str, task: str) -> tuple[int, float, int]:
    n_test = N_DOCUMENTS * size * 33 // 100
    (train, labels), (test, _) = generate(N_DOCUMENTS * size - n_test, 0), generate(n_test, 1)
    seen = train.getnnz(axis=0) > 0
    train, test = train[:, seen], test[:, seen]
    statistics = compute_term_statistics(train, labels)
    if task == "binary":
        weights = fit_local_weights(SCHEMES["icf-based"], statistics, "full")
    else:
        weights = fit_global_weights(SCHEMES["tf.icf"], statistics, "max")
    learner = ClassifierSpec(classifier, ClassifierSettings().get_settings(classifier), "fast", 0)
    list(
        fit_and_predict(task, learner, [weights], train[:500], labels[:500], test[:5])
    )  # loads the compiled loops
    _, seconds = timed(list, fit_and_predict(task, learner, [weights], train, labels, test))
    return train.nnz + test.nnz, seconds, peak_bytes()


def measure() -> list[Table]:
    calls = [(size, *path) for size in reversed(SIZES) for path in PATHS]
    results = dict(zip(calls, in_fresh_processes(one_path, calls), strict=True))
    columns = [f"{size}× ({results[size, *PATHS[0]][0] / 1e6:.1f} M non-zeros)" for size in SIZES]
    rows = [
        [
            *path,
            *(
                f"{duration(results[size, *path][1])}, {megabytes(results[size, *path][2])}"
                for size in SIZES
            ),
        ]
        for path in PATHS
    ]
    note = "CPU time for one scheme, and the peak memory of the whole process, generating included."
    return [simple_table("Scaling", ["classifier", "task", *columns], rows, [note])]
