"""Each solver against what a competent scikit-learn user would write, on a corpus's first trial.

twcat solves every problem. scikit-learn solves a seeded sample of them, and its total is the
sample's mean times their number. It gets sparse matrices without zero weights, one problem for
tf.gr and tf.ig together, and the time that weighting takes for free.
"""

import os
from collections.abc import Callable, Iterator, Sequence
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

from scripts.benchmark.meters import duration, in_fresh_processes, megabytes, peak_bytes, timed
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

# How many binary problems scikit-learn gets, and how many fits of the RBF search.
SAMPLES = {"20ng": (6, 1), "la12": (8, 3), "reuters52": (40, 4)}


@dataclass(frozen=True)
class Race:
    work: str
    ours: float
    theirs: float
    sampled: str
    agreement: str
    times_in_paper: int
    """How often the whole protocol repeats this work; 0 for a second baseline of the same work."""


class FirstTrial:
    def __init__(self, corpus: str) -> None:
        (setup,) = load_setups(corpus)
        self.config = setup.config
        origin = locate_corpus(self.config.corpus, Path(os.environ["TWCAT_DATA"]))
        dataset = load_dataset(origin, self.config, Cache(None))
        self.plan = Plan(setup, dataset, "fast", Cache(None))
        self.n_trials, self.training = len(self.plan.splits), self.plan.training_set(1)
        self.labels, self.rng = self.training.membership.indices, np.random.RandomState(0)
        self.n_binary, self.n_rbf = SAMPLES[corpus]
        split = self.plan.splits[1]
        self.train, self.test = (
            dataset.counts[rows][:, self.training.columns] for rows in (split.train, split.test)
        )

    def binary(self, classifier: str, work: str, stock: Callable[[], Any]) -> Race:
        assert self.config.tasks.binary
        schemes = [name for name in self.config.tasks.binary.schemes if name != "tf.gr"]
        units = [Unit("binary", scheme, classifier, 1) for scheme in schemes]
        jobs, counts = list(self.plan.jobs(units)), shared_counts(self.plan.dataset)
        jobs[0].run(counts)  # loads the compiled loops
        answers, ours = timed(lambda: [job.run(counts) for job in jobs])
        decisions = {
            key: values["predictions"][:, self.training.categories]
            for job, answer in zip(jobs, answers, strict=True)
            for key, values in zip(job.keys, answer, strict=True)
        }

        problems = list(product(units, range(self.labels.max() + 1)))
        seconds, agreeing = [], []
        for at in self.rng.choice(len(problems), self.n_binary, replace=False):
            unit, category = problems[at]
            factors = self.training.fit_weights(SCHEMES[unit.scheme], "positive").factors[category]
            train, test, positive = (
                apply_term_factors(self.train, factors),
                apply_term_factors(self.test, factors),
                self.labels == category,
            )
            predicted, spent = timed(_fit_and_predict, stock(), train, positive, test)
            if (
                classifier == "knn"
            ):  # scikit-learn breaks ties by chance, so the reference engine judges
                predicted = (
                    KnnClassifier(train, positive.astype(int), 10, "similarity", "libsvm")
                    .decide(test)
                    .labels
                )
            seconds.append(spent)
            agreeing.append(predicted == decisions[self.plan.keys[unit]][:, category])
        sampled = f"{len(seconds)} of {len(problems)}"
        return Race(
            work,
            ours,
            fmean(seconds) * len(problems),
            sampled,
            _share(np.concatenate(agreeing)),
            self.n_trials,
        )

    def multiclass(self) -> Iterator[Race]:
        """With tf.icf, which stands for each of the four schemes."""
        weights = self.training.fit_weights(SCHEMES["tf.icf"], "max")
        train, test, labels = weights.apply(self.train), weights.apply(self.test), self.labels
        settings, repeats = self.config.classifiers.svm_rbf, 4 * self.n_trials

        ours, spent = timed(
            lambda: (
                decide_with_fallback(
                    one_vs_one.fit_linear(
                        train, labels, self.config.classifiers.svm_linear, FitInfo()
                    ),
                    test,
                ).labels
            )
        )
        theirs, stock = timed(_fit_and_predict, SVC(kernel="linear"), train, labels, test)
        yield Race("Multi-class linear SVM", spent, stock, "all", _share(ours == theirs), repeats)

        folds = assign_stratified_folds(labels, settings.folds, np.random.RandomState(0))
        rbf_search.cross_validate_fast(
            train[::20], labels[::20].clip(max=1), folds[::20], settings, FitInfo()
        )
        accuracy, spent = timed(
            rbf_search.cross_validate_fast, train, labels, folds, settings, FitInfo()
        )
        fits = list(product(settings.c, settings.gamma, range(settings.folds)))
        seconds, agreeing = [], []
        for at in self.rng.choice(len(fits), self.n_rbf, replace=False):
            c, gamma, fold = fits[at]
            inside, held_out = train[folds != fold], train[folds == fold]
            present, codes = np.unique(labels[folds != fold], return_inverse=True)
            theirs, stock = timed(
                _fit_and_predict, SVC(C=c, gamma=gamma), inside, present[codes], held_out
            )
            seconds.append(stock)
            agreeing.append(
                present[
                    decide_with_fallback(
                        one_vs_one.fit_rbf(inside, codes, c, gamma, settings.tolerance), held_out
                    ).labels
                ]
                == theirs
            )
        sampled = f"{len(seconds)} of {len(fits)}"
        yield Race(
            "RBF search, against GridSearchCV(SVC())",
            spent,
            fmean(seconds) * len(fits),
            sampled,
            _share(np.concatenate(agreeing)),
            repeats,
        )

        def search_precomputed() -> np.ndarray:
            distances = euclidean_distances(train, squared=True)
            search = GridSearchCV(
                SVC(kernel="precomputed"), {"C": settings.c}, cv=PredefinedSplit(folds), refit=False
            )
            return np.column_stack(
                [
                    search.fit(np.exp(-gamma * distances), labels).cv_results_["mean_test_score"]
                    for gamma in settings.gamma
                ]
            )

        expected, stock = timed(search_precomputed)
        gap = f"accuracy within {np.abs(accuracy - expected).max():.4f}"
        yield Race("RBF search, against a precomputed kernel", spent, stock, "all", gap, 0)


def race(corpus: str) -> tuple[list[Race], int]:
    trial = FirstTrial(corpus)
    races = [
        trial.binary("svm-linear", "Binary linear SVMs", lambda: SVC(kernel="linear")),
        trial.binary(
            "knn",
            "kNN, local policy",
            lambda: KNeighborsClassifier(10, metric="cosine", weights=lambda d: 1 - d + 1e-12),
        ),
        *trial.multiclass(),
    ]
    return races, peak_bytes()


def measure() -> list[Table]:
    results = dict(
        zip(SAMPLES, in_fresh_processes(race, [(corpus,) for corpus in SAMPLES]), strict=True)
    )
    rows = []
    for same_work in zip(*(races for races, _ in results.values()), strict=True):
        for corpus, r in zip(results, same_work, strict=True):
            theirs = ("" if r.sampled == "all" else "≈ ") + duration(r.theirs)
            rows.append(
                [
                    r.work,
                    corpus,
                    duration(r.ours),
                    theirs,
                    r.sampled,
                    f"{r.theirs / r.ours:,.1f}",
                    r.agreement,
                ]
            )
        ours, stock = _whole_paper(same_work)
        if ours:
            rows.append(
                [
                    same_work[0].work,
                    "whole paper",
                    f"≈ {duration(ours)}",
                    f"≈ {duration(stock)}",
                    "",
                    f"{stock / ours:,.1f}",
                    "",
                ]
            )
    ours, stock = _whole_paper([r for races, _ in results.values() for r in races])
    notes = [
        "CPU time for one trial. ≈ marks an estimate: from a seeded sample of fits, "
        "or from one trial for all.",
        f"The whole paper with stock scikit-learn: an estimated {duration(stock)} of CPU time, "
        f"{stock / ours:.0f} times twcat's.",
        "Peak memory of each race, which the precomputed kernel sets: "
        + ", ".join(f"{corpus} {megabytes(peak)}" for corpus, (_, peak) in results.items())
        + ".",
    ]
    return [
        simple_table(
            "Solvers",
            ["work", "corpus", "twcat", "scikit-learn", "fits timed", "ratio", "agreement"],
            rows,
            notes,
        )
    ]


def _whole_paper(races: Sequence[Race]) -> tuple[float, float]:
    """Our CPU time and theirs."""
    return (
        sum(r.ours * r.times_in_paper for r in races),
        sum(r.theirs * r.times_in_paper for r in races),
    )


def _fit_and_predict(estimator: Any, train: Any, labels: np.ndarray, test: Any) -> np.ndarray:
    return estimator.fit(train, labels).predict(test)


def _share(agreeing: np.ndarray) -> str:
    return f"{agreeing.mean():.3%} of {agreeing.size:,}"
