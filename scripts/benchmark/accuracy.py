"""Compare `twcat train`, with no options, with other tools on the public corpora's test parts."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import f1_score
from sklearn.preprocessing import MultiLabelBinarizer

from scripts.benchmark import peers
from scripts.benchmark.generated import write_labelled
from scripts.benchmark.meters import (
    Usage,
    call_in_fresh_processes,
    evaluate_model,
    format_duration,
    read_corpus_part,
    read_output_rows,
    run_twcat,
    warm_up,
)
from twcat.base.table import Cell, Table, simple_table

SINGLE_LABEL_CORPORA = (
    "reuters52", "20ng-bydate", "ohsumed", "mr", "trec6", "banking77", "clinc150",
    "tweeteval-emotion", "thucnews", "korean-hate",
)  # fmt: skip
MULTILABEL_CORPORA = ("reuters90", "goemotions", "cooking")


class _TwcatResult(NamedTuple):
    """The cost of training on one corpus, and the model's scores on its test part."""

    usage: Usage
    evaluation: dict[str, Any]
    model_bytes: int


def measure_single_label() -> Iterator[Table]:
    """Yield tables of the accuracy and cost of twcat, scikit-learn and fastText on each corpus.

    A third table shows how well twcat's scores reject texts and find wrong labels.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        results = [_train_and_evaluate(folder, name) for name in SINGLE_LABEL_CORPORA]
        score_uses = [measure_out_of_scope(folder), _measure_audit(folder)]

    peer_fits = (peers.fit_recipe, peers.fit_tuned_fasttext)
    calls = []
    test_labels = []
    for name in SINGLE_LABEL_CORPORA:
        train, test = _read_both_parts(name)
        calls += [(fit, train.documents, train.labels, test.documents) for fit in peer_fits]
        test_labels.append(test.labels)
    outcomes = iter(call_in_fresh_processes(peers.run_peer, calls))

    scores = []
    costs = []
    for (usage, evaluation, model_bytes), truth in zip(results, test_labels, strict=True):
        peer_outcomes = [next(outcomes) for _ in peer_fits]
        f1_scores = []
        for average in ("micro", "macro"):
            f1_scores.append(evaluation[f"{average}_f1"])
            for outcome in peer_outcomes:
                f1_scores.append(f1_score(truth, outcome.predicted, average=average))
        scores.append([*f1_scores, evaluation["calibration_error"]])
        peer_seconds = [outcome.cpu_seconds for outcome in peer_outcomes]
        costs.append([usage.seconds, usage.cpu_seconds, *peer_seconds, model_bytes / 1e6])

    systems = ("twcat", "recipe", "fastText")
    scores_by_row = dict(zip(SINGLE_LABEL_CORPORA, scores, strict=True))
    scores_by_row["Mean"] = np.mean(scores, axis=0).tolist()
    yield simple_table(
        "Single-label corpora",
        ["corpus", *systems, *(f"{name} macro-F1" for name in systems), "calibration error"],
        [[name, *map(Cell, row)] for name, row in scores_by_row.items()],
    )
    costs_by_row = dict(zip(SINGLE_LABEL_CORPORA, costs, strict=True))
    costs_by_row["Sum"] = np.sum(costs, axis=0).tolist()
    yield simple_table(
        "The cost of training",
        ["corpus", "twcat", *(f"{name} CPU" for name in systems), "model"],
        [
            [name, *map(format_duration, seconds), f"{megabytes:.1f} MB"]
            for name, (*seconds, megabytes) in costs_by_row.items()
        ],
    )
    yield simple_table("Rejecting texts and finding wrong labels", ["test", "share"], score_uses)


def measure_against_autotune() -> Iterator[Table]:
    """Yield a table of the accuracy of twcat and of fastText's autotune, and their relative cost.

    The corpora run one at a time, because autotune's search is limited by the clock.
    """
    figures = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        for name in SINGLE_LABEL_CORPORA:
            usage, evaluation, _ = _train_and_evaluate(folder, name)
            train, test = _read_both_parts(name)
            fit = peers.fit_autotuned_fasttext
            call = (fit, list(train.documents), train.labels, list(test.documents))
            (autotune,) = call_in_fresh_processes(peers.run_peer, [call])
            autotune_accuracy = f1_score(test.labels, autotune.predicted, average="micro")
            accuracies = [evaluation["micro_f1"], autotune_accuracy]
            figures[name] = [*accuracies, usage.cpu_seconds, autotune.cpu_seconds]
            print(name, *figures[name], file=sys.stderr, flush=True)
    figures["Mean"] = np.mean(list(figures.values()), axis=0).tolist()
    rows: list[list[Cell | str]] = []
    for name, (*accuracies, twcat_seconds, autotune_seconds) in figures.items():
        ratio = f"{autotune_seconds / twcat_seconds:.1f}"
        rows.append([name, *map(Cell, accuracies), format_duration(autotune_seconds), ratio])
    yield simple_table(
        f"Compared with {peers.AUTOTUNE_SECONDS} seconds of fastText's autotune",
        ["corpus", "twcat", "autotune", "autotune CPU", "autotune CPU / twcat CPU"],
        rows,
    )


def measure_multilabel() -> Iterator[Table]:
    """Yield a table that compares twcat with scikit-learn and, if installed, LibMultiLabel."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        results = {name: _train_and_evaluate(folder, name) for name in MULTILABEL_CORPORA}
    peer_fits: dict[str, Callable[..., Any]] = {
        "scikit-learn, one against rest": peers.fit_one_against_rest
    }
    if find_spec("libmultilabel"):
        peer_fits["LibMultiLabel, thresholding"] = peers.fit_libmultilabel

    calls = []
    truth_by_corpus = {}
    is_trained_by_corpus = {}
    for name in MULTILABEL_CORPORA:
        train, test = _read_both_parts(name)
        binarizer = MultiLabelBinarizer().fit([*train.label_lists, *test.label_lists])
        indicators = binarizer.transform(train.label_lists)
        # The other tools are given only the labels that have training documents.
        is_trained = indicators.any(axis=0)
        for fit in peer_fits.values():
            calls.append((fit, train.documents, indicators[:, is_trained], test.documents))
        truth_by_corpus[name] = binarizer.transform(test.label_lists)
        is_trained_by_corpus[name] = is_trained
    outcomes = iter(call_in_fresh_processes(peers.run_peer, calls))

    rows: list[list[Any]] = []
    for name, (usage, evaluation, _) in results.items():
        scores = [Cell(evaluation[key]) for key in ("micro_f1", "macro_f1", "exact_match")]
        times = [format_duration(usage.cpu_seconds), format_duration(usage.seconds)]
        rows.append([name, "twcat", *scores, *times])
        for system in peer_fits:
            outcome = next(outcomes)
            predicted = np.zeros_like(truth_by_corpus[name])
            predicted[:, is_trained_by_corpus[name]] = outcome.predicted
            scores = _score_label_sets(truth_by_corpus[name], predicted)
            rows.append([name, system, *scores, format_duration(outcome.cpu_seconds), ""])
    columns = ["corpus", "system", "micro-F1", "macro-F1", "exact match", "CPU time", "time"]
    yield simple_table("Multi-label corpora", columns, rows)


def measure_out_of_scope(folder: Path) -> list[Any]:
    """Return a row with the share of clinc150's out-of-scope requests that --min-score rejects.

    The minimum score keeps 95% of the other test requests. `folder` must hold clinc150.twcat.
    """
    predict = ("predict", "clinc150.twcat", "clinc150")
    run_twcat(folder, *predict)
    in_scope_scores = np.array([float(row["score"]) for row in read_output_rows(folder)])
    min_score = np.quantile(in_scope_scores, 0.05, method="lower")
    kept_share = np.mean(in_scope_scores >= min_score)
    run_twcat(folder, *predict, "--part", "oos_test", "--min-score", min_score)
    rejected_share = np.mean([not row["predicted"] for row in read_output_rows(folder)])
    return [
        f"clinc150: out-of-scope requests rejected by --min-score {min_score}, which keeps "
        f"{kept_share:.1%} of the rest",
        Cell(float(rejected_share)),
    ]


def _measure_audit(folder: Path) -> list[Any]:
    """Change 5% of banking77's labels, and return a row with the share that `audit` lists first."""
    corpus = read_corpus_part("banking77", test=False)
    rng = np.random.RandomState(0)
    labels = list(corpus.labels)
    n_changed = len(labels) // 20
    changed_rows = rng.choice(len(labels), n_changed, replace=False)
    for row in changed_rows:
        other_labels = sorted(set(corpus.labels) - {labels[row]})
        labels[row] = rng.choice(other_labels)
    write_labelled(folder / "changed.csv", corpus.documents, labels)
    run_twcat(folder, "audit", "changed.csv", "--no-cache")
    listed_rows = [int(row["document"]) - 1 for row in read_output_rows(folder)]
    is_changed = np.isin(listed_rows[:n_changed], changed_rows)
    return [
        f"banking77 with {n_changed} labels changed: changed labels among the first {n_changed} "
        "rows that audit lists",
        Cell(float(is_changed.mean())),
    ]


def _train_and_evaluate(folder: Path, name: str) -> _TwcatResult:
    """Train NAME.twcat in `folder` on a corpus's training part, and score it on the test part."""
    model_path = folder / f"{name}.twcat"
    usage = run_twcat(folder, "train", name, "-o", model_path, "--cache-dir", "cache")
    return _TwcatResult(usage, evaluate_model(folder, model_path, name), model_path.stat().st_size)


def _read_both_parts(name: str) -> tuple[Any, Any]:
    """Return a public corpus's training part and its test part."""
    return read_corpus_part(name, test=False), read_corpus_part(name, test=True)


def _score_label_sets(truth: np.ndarray, predicted: np.ndarray) -> list[Cell]:
    """Return micro-F1, macro-F1 and exact match, from two documents × labels indicator arrays."""
    occurring_labels = np.flatnonzero((truth | predicted).any(axis=0))
    micro_f1 = f1_score(truth, predicted, labels=occurring_labels, average="micro")
    macro_f1 = f1_score(truth, predicted, labels=occurring_labels, average="macro")
    exact_match = (truth == predicted).all(axis=1).mean()
    return [Cell(micro_f1), Cell(macro_f1), Cell(exact_match)]
