"""Compare each of twcat's solvers with scikit-learn's, on the first trial of the paper's corpora.

twcat solves every problem. scikit-learn solves a seeded sample of them, and its total time is the
sample's mean times the number of problems. It gets sparse matrices without zero weights, and one
problem for tf.gr and tf.ig together. Its time does not include weighting the documents.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from scripts.benchmark.meters import (
    call_in_fresh_processes,
    format_duration,
    format_megabytes,
    get_peak_bytes,
    time_call,
)
from twcat.base.table import Table, simple_table
from twcat.classifiers.fitted import FitInfo, decide_with_fallback
from twcat.classifiers.folds import assign_stratified_folds
from twcat.classifiers.knn import KnnClassifier
from twcat.classifiers.svm import one_vs_one, rbf_search
from twcat.config.files import load_setups
from twcat.corpora.origin import locate_corpus
from twcat.experiment.cache import Cache
from twcat.experiment.plan import Plan, Unit, shared_counts
from twcat.experiment.preprocess import load_dataset
from twcat.weighting.schemes import SCHEMES
from twcat.weighting.weights import apply_term_factors

SAMPLE_SIZES = {"20ng": (6, 1), "la12": (8, 3), "reuters52": (40, 4)}
"""These are the numbers of binary problems and of RBF fits that scikit-learn solves, by corpus."""
_N_MULTICLASS_SCHEMES = 4


@dataclass(frozen=True)
class Comparison:
    """The CPU times of twcat and scikit-learn for the same work, and how well they agree."""

    work: str
    twcat_seconds: float
    sklearn_seconds: float
    fits_timed: str
    """This says how many of its fits scikit-learn really made, such as "6 of 160" or "all"."""
    agreement: str
    times_in_paper: int
    """This is how often the paper repeats the work, or 0 if another comparison covers that work."""


class FirstTrial:
    """The first train/test split of one of the paper's corpora, on which solvers are compared."""

    def __init__(self, corpus: str) -> None:
        (setup,) = load_setups(corpus)
        self.config = setup.config
        origin = locate_corpus(self.config.corpus, Path(os.environ["TWCAT_DATA"]))
        dataset = load_dataset(origin, self.config, Cache(None))
        self.plan = Plan(setup, dataset, "fast", Cache(None))
        self.n_trials = len(self.plan.splits)
        self.training = self.plan.training_set(1)
        self.labels = self.training.membership.indices
        self.rng = np.random.RandomState(0)
        self.n_binary_samples, self.n_rbf_samples = SAMPLE_SIZES[corpus]
        split = self.plan.splits[1]
        self.train_counts = dataset.counts[split.train][:, self.training.columns]
        self.test_counts = dataset.counts[split.test][:, self.training.columns]

    def compare_binary(
        self, classifier: str, work: str, make_estimator: Callable[[], Any]
    ) -> Comparison:
        """Compare a classifier with a scikit-learn estimator on all schemes of the binary task."""
        assert self.config.tasks.binary
        schemes = [name for name in self.config.tasks.binary.schemes if name != "tf.gr"]
        units = [Unit("binary", scheme, classifier, 1) for scheme in schemes]
        jobs = list(self.plan.jobs(units))
        counts = shared_counts(self.plan.dataset)
        jobs[0].run(counts)  # This loads the compiled loops.
        job_results, twcat_seconds = time_call(lambda: [job.run(counts) for job in jobs])
        decisions_by_key = {
            key: entry["predictions"][:, self.training.categories]
            for job, entries in zip(jobs, job_results, strict=True)
            for key, entry in zip(job.keys, entries, strict=True)
        }

        problems = list(product(units, range(self.labels.max() + 1)))
        fit_seconds = []
        matches = []
        for index in self.rng.choice(len(problems), self.n_binary_samples, replace=False):
            unit, category = problems[index]
            factors = self.training.fit_weights(SCHEMES[unit.scheme], "positive").factors[category]
            train = apply_term_factors(self.train_counts, factors)
            test = apply_term_factors(self.test_counts, factors)
            is_positive = self.labels == category
            expected, seconds = _time_estimator(make_estimator(), train, is_positive, test)
            if classifier == "knn":
                # scikit-learn breaks ties arbitrarily, so twcat's reference engine is used instead.
                knn = KnnClassifier(train, is_positive.astype(int), 10, "similarity", "libsvm")
                expected = knn.decide(test).labels
            fit_seconds.append(seconds)
            matches.append(expected == decisions_by_key[self.plan.keys[unit]][:, category])
        return Comparison(
            work,
            twcat_seconds,
            sklearn_seconds=fmean(fit_seconds) * len(problems),
            fits_timed=f"{len(fit_seconds)} of {len(problems)}",
            agreement=_format_agreement(np.concatenate(matches)),
            times_in_paper=self.n_trials,
        )

    def compare_multiclass(self) -> list[Comparison]:
        """Compare the linear SVM and the RBF search. tf.icf stands for all four schemes."""
        weights = self.training.fit_weights(SCHEMES["tf.icf"], "max")
        train = weights.apply(self.train_counts)
        test = weights.apply(self.test_counts)
        return [self._compare_linear_svm(train, test), *self._compare_rbf_search(train)]

    def _compare_linear_svm(self, train: Any, test: Any) -> Comparison:
        """Compare the multi-class linear SVM with `SVC`, on weighted vectors."""

        def fit_and_predict() -> np.ndarray:
            settings = self.config.classifiers.svm_linear
            svm = one_vs_one.fit_linear(train, self.labels, settings, FitInfo())
            return decide_with_fallback(svm, test).labels

        predicted, twcat_seconds = time_call(fit_and_predict)
        expected, sklearn_seconds = _time_estimator(SVC(kernel="linear"), train, self.labels, test)
        return Comparison(
            "Multi-class linear SVM",
            twcat_seconds,
            sklearn_seconds,
            fits_timed="all",
            agreement=_format_agreement(predicted == expected),
            times_in_paper=_N_MULTICLASS_SCHEMES * self.n_trials,
        )

    def _compare_rbf_search(self, train: Any) -> list[Comparison]:
        """Compare the search for C and γ with `SVC`, on the vectors and on a precomputed kernel."""
        settings = self.config.classifiers.svm_rbf
        labels = self.labels
        folds = assign_stratified_folds(labels, settings.folds, np.random.RandomState(0))
        search = rbf_search.cross_validate_fast
        # A small search loads the compiled loops before the timing starts.
        search(train[::20], labels[::20].clip(max=1), folds[::20], settings, FitInfo())
        accuracies, twcat_seconds = time_call(search, train, labels, folds, settings, FitInfo())

        fits = list(product(settings.c, settings.gamma, range(settings.folds)))
        fit_seconds = []
        matches = []
        for index in self.rng.choice(len(fits), self.n_rbf_samples, replace=False):
            c, gamma, fold = fits[index]
            fold_train, held_out = train[folds != fold], train[folds == fold]
            fold_labels = labels[folds != fold]
            estimator = SVC(C=c, gamma=gamma)
            expected, seconds = _time_estimator(estimator, fold_train, fold_labels, held_out)
            fit_seconds.append(seconds)
            categories, codes = np.unique(fold_labels, return_inverse=True)
            svm = one_vs_one.fit_rbf(fold_train, codes, c, gamma, settings.tolerance)
            matches.append(categories[decide_with_fallback(svm, held_out).labels] == expected)
        against_grid_search = Comparison(
            "RBF search, against GridSearchCV(SVC())",
            twcat_seconds,
            sklearn_seconds=fmean(fit_seconds) * len(fits),
            fits_timed=f"{len(fit_seconds)} of {len(fits)}",
            agreement=_format_agreement(np.concatenate(matches)),
            times_in_paper=_N_MULTICLASS_SCHEMES * self.n_trials,
        )

        expected, sklearn_seconds = time_call(self._search_precomputed_kernel, train, folds)
        against_precomputed = Comparison(
            "RBF search, against a precomputed kernel",
            twcat_seconds,
            sklearn_seconds,
            fits_timed="all",
            agreement=f"accuracy within {np.abs(accuracies - expected).max():.4f}",
            times_in_paper=0,
        )
        return [against_grid_search, against_precomputed]

    def _search_precomputed_kernel(self, train: Any, folds: np.ndarray) -> np.ndarray:
        """Return scikit-learn's cross-validated accuracies, as a C × γ array."""
        settings = self.config.classifiers.svm_rbf
        distances = euclidean_distances(train, squared=True)
        search = GridSearchCV(
            SVC(kernel="precomputed"), {"C": settings.c}, cv=PredefinedSplit(folds), refit=False
        )
        accuracies = []
        for gamma in settings.gamma:
            search.fit(np.exp(-gamma * distances), self.labels)
            accuracies.append(search.cv_results_["mean_test_score"])
        return np.column_stack(accuracies)


def measure() -> list[Table]:
    """Return a table of every comparison on every corpus, with estimates for the whole paper."""
    results = call_in_fresh_processes(_compare_solvers, [(corpus,) for corpus in SAMPLE_SIZES])
    comparison_lists, peaks = zip(*results, strict=True)
    rows = []
    all_comparisons: list[Comparison] = []
    for same_work in zip(*comparison_lists, strict=True):
        all_comparisons += same_work
        for corpus, comparison in zip(SAMPLE_SIZES, same_work, strict=True):
            rows.append(_format_row(corpus, comparison))
        twcat_seconds, sklearn_seconds = _estimate_whole_paper(same_work)
        if twcat_seconds:
            times = [f"≈ {format_duration(total)}" for total in (twcat_seconds, sklearn_seconds)]
            ratio = f"{sklearn_seconds / twcat_seconds:,.1f}"
            rows.append([same_work[0].work, "whole paper", *times, "", ratio, ""])

    twcat_seconds, sklearn_seconds = _estimate_whole_paper(all_comparisons)
    memory = ", ".join(
        f"{corpus} {format_megabytes(peak)}"
        for corpus, peak in zip(SAMPLE_SIZES, peaks, strict=True)
    )
    notes = [
        "The times are CPU time for one trial. ≈ marks an estimate, from a seeded sample of the "
        "fits or from one of the trials.",
        f"The whole paper would take scikit-learn an estimated {format_duration(sklearn_seconds)} "
        f"of CPU time, {sklearn_seconds / twcat_seconds:.0f} times twcat's.",
        f"The peak memory comes from scikit-learn's precomputed kernel: {memory}.",
    ]
    columns = ["work", "corpus", "twcat", "scikit-learn", "fits timed", "ratio", "agreement"]
    return [simple_table("Solvers", columns, rows, notes)]


def _compare_solvers(corpus: str) -> tuple[list[Comparison], int]:
    """Return all the comparisons on one corpus, and the process's peak memory in bytes."""
    trial = FirstTrial(corpus)
    comparisons = [
        trial.compare_binary("svm-linear", "Binary linear SVMs", lambda: SVC(kernel="linear")),
        trial.compare_binary("knn", "kNN, local policy", _make_sklearn_knn),
        *trial.compare_multiclass(),
    ]
    return comparisons, get_peak_bytes()


def _make_sklearn_knn() -> KNeighborsClassifier:
    """Return scikit-learn's kNN with the paper's settings: votes weighted by cosine similarity."""
    return KNeighborsClassifier(10, metric="cosine", weights=lambda distance: 1 - distance + 1e-12)


def _time_estimator(
    estimator: Any, train: Any, labels: np.ndarray, test: Any
) -> tuple[np.ndarray, float]:
    """Fit a scikit-learn estimator, and return its test predictions and the CPU seconds of both."""
    return time_call(lambda: estimator.fit(train, labels).predict(test))


def _estimate_whole_paper(comparisons: Sequence[Comparison]) -> tuple[float, float]:
    """Return twcat's and scikit-learn's CPU seconds for all the paper's repeats of this work."""
    twcat_seconds = sklearn_seconds = 0.0
    for comparison in comparisons:
        twcat_seconds += comparison.twcat_seconds * comparison.times_in_paper
        sklearn_seconds += comparison.sklearn_seconds * comparison.times_in_paper
    return twcat_seconds, sklearn_seconds


def _format_row(corpus: str, comparison: Comparison) -> list[str]:
    """Return the table's row for one comparison on one corpus."""
    sklearn_time = format_duration(comparison.sklearn_seconds)
    if comparison.fits_timed != "all":
        sklearn_time = f"≈ {sklearn_time}"
    return [
        comparison.work,
        corpus,
        format_duration(comparison.twcat_seconds),
        sklearn_time,
        comparison.fits_timed,
        f"{comparison.sklearn_seconds / comparison.twcat_seconds:,.1f}",
        comparison.agreement,
    ]


def _format_agreement(matches: np.ndarray) -> str:
    """Format the share of decisions that match, and the number of decisions."""
    return f"{matches.mean():.3%} of {matches.size:,}"
