"""`twcat train` with no options beside its peers, on the test parts of the public corpora."""

import json
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import f1_score
from sklearn.preprocessing import MultiLabelBinarizer

from scripts.benchmark import peers
from scripts.benchmark.generated import write_labelled
from scripts.benchmark.meters import (
    Usage,
    corpus_part,
    duration,
    in_fresh_processes,
    output_rows,
    twcat,
    warm_up,
)
from twcat.base.table import Cell, Table, simple_table

SINGLE = (
    "reuters52", "20ng-bydate", "ohsumed", "mr", "trec6", "banking77", "clinc150",
    "tweeteval-emotion", "thucnews", "korean-hate",
)  # fmt: skip
SEVERAL = ("reuters90", "goemotions", "cooking")


def single_label() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        ours = [_train_and_evaluate(folder, name) for name in SINGLE]
        extras = [out_of_scope(folder), _changed_labels(folder)]
    parts = [(corpus_part(name, test=False), corpus_part(name, test=True)) for name in SINGLE]
    calls = [
        (peer, train.documents, train.labels, test.documents)
        for train, test in parts
        for peer in (peers.recipe, peers.tuned_fasttext)
    ]
    outcomes = in_fresh_processes(peers.run_peer, calls)
    scores, costs = [], []
    for at, ((usage, evaluation, n_bytes), (_, test)) in enumerate(zip(ours, parts, strict=True)):
        others = outcomes[2 * at : 2 * at + 2]
        f1s = [
            figure
            for average in ("micro", "macro")
            for figure in (
                evaluation[f"{average}_f1"],
                *(f1_score(test.labels, other.predicted, average=average) for other in others),
            )
        ]
        scores.append([*f1s, evaluation["calibration_error"]])
        seconds = [usage.seconds, usage.cpu_seconds, *(other.cpu_seconds for other in others)]
        costs.append([*seconds, n_bytes / 1e6])
    systems = ("twcat", "recipe", "fastText")
    yield simple_table(
        "Single-label corpora",
        ["corpus", *systems, *(f"{name} macro-F1" for name in systems), "calibration error"],
        [
            [name, *map(Cell, row)]
            for name, row in zip([*SINGLE, "Mean"], [*scores, np.mean(scores, 0)], strict=True)
        ],
    )
    yield simple_table(
        "What training takes",
        ["corpus", "twcat", *(f"{name} CPU" for name in systems), "model"],
        [
            [name, *map(duration, row[:-1]), f"{row[-1]:.1f} MB"]
            for name, row in zip([*SINGLE, "Sum"], [*costs, np.sum(costs, 0)], strict=True)
        ],
    )
    yield simple_table("Scores at work", ["question", "share"], extras)


def beside_autotune() -> Iterator[Table]:
    """One at a time, since its search goes by the clock."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        warm_up(Path(scratch))
        for name in SINGLE:
            usage, evaluation, _ = _train_and_evaluate(Path(scratch), name)
            train, test = (corpus_part(name, is_test) for is_test in (False, True))
            call = (
                peers.autotuned_fasttext,
                list(train.documents),
                train.labels,
                list(test.documents),
            )
            (other,) = in_fresh_processes(peers.run_peer, [call])
            right = f1_score(test.labels, other.predicted, average="micro")
            rows.append([evaluation["micro_f1"], right, usage.cpu_seconds, other.cpu_seconds])
            print(name, *rows[-1], file=sys.stderr, flush=True)
    yield simple_table(
        f"Beside {peers.AUTOTUNE_SECONDS} seconds of fastText's autotune",
        ["corpus", "twcat", "autotune", "twcat CPU", "autotune CPU"],
        [
            [name, *map(Cell, row[:2]), *map(duration, row[2:])]
            for name, row in zip([*SINGLE, "Mean"], [*rows, np.mean(rows, 0)], strict=True)
        ],
    )


def several_labels() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as scratch:
        warm_up(Path(scratch))
        ours = [_train_and_evaluate(Path(scratch), name) for name in SEVERAL]
    rivals = {"scikit-learn, one against rest": peers.one_against_rest}
    if find_spec("libmultilabel"):
        rivals["LibMultiLabel, thresholding"] = peers.libmultilabel_thresholding
    calls, truths = [], []
    for name in SEVERAL:
        train, test = (corpus_part(name, is_test) for is_test in (False, True))
        binarizer = MultiLabelBinarizer().fit([*train.label_lists, *test.label_lists])
        indicators = binarizer.transform(train.label_lists)
        truths.append((binarizer.transform(test.label_lists), indicators.any(axis=0)))
        seen = indicators[:, truths[-1][1]]
        calls += [(peer, train.documents, seen, test.documents) for peer in rivals.values()]
    outcomes = iter(in_fresh_processes(peers.run_peer, calls))
    rows: list[list[Any]] = []
    for name, (usage, evaluation, _), (truth, is_seen) in zip(SEVERAL, ours, truths, strict=True):
        f1s = [Cell(evaluation[key]) for key in ("micro_f1", "macro_f1", "exact_match")]
        rows.append([name, "twcat", *f1s, duration(usage.cpu_seconds), duration(usage.seconds)])
        for title in rivals:
            outcome, predicted = next(outcomes), np.zeros_like(truth)
            predicted[:, is_seen] = outcome.predicted
            occurring = np.flatnonzero((truth | predicted).any(axis=0))
            f1s = [
                Cell(f1_score(truth, predicted, labels=occurring, average=average))
                for average in ("micro", "macro")
            ]
            exact = Cell((truth == predicted).all(axis=1).mean())
            rows.append([name, title, *f1s, exact, duration(outcome.cpu_seconds), ""])
    columns = ["corpus", "system", "micro-F1", "macro-F1", "exact match", "CPU time", "time"]
    yield simple_table("Multi-label corpora", columns, rows)


def _train_and_evaluate(folder: Path, name: str) -> tuple[Usage, dict[str, Any], int]:
    model = folder / f"{name}.twcat"
    usage = twcat(folder, "train", name, "-o", model, "--cache-dir", "cache")
    twcat(folder, "evaluate", model, name, "--format", "json")
    return usage, json.loads((folder / "stdout").read_bytes()), model.stat().st_size


def out_of_scope(folder: Path) -> list[Any]:
    twcat(folder, "predict", "clinc150.twcat", "clinc150")
    in_scope = [float(row["score"]) for row in output_rows(folder)]
    least = np.quantile(in_scope, 0.05, method="lower")
    part = ("clinc150", "--part", "oos_test")
    twcat(folder, "predict", "clinc150.twcat", *part, "--min-score", least)
    return [
        f"clinc150: out-of-scope requests that --min-score {least} turns away, keeping "
        f"{np.mean(np.array(in_scope) >= least):.1%} of the others",
        Cell(float(np.mean([not row["predicted"] for row in output_rows(folder)]))),
    ]


def _changed_labels(folder: Path) -> list[Any]:
    corpus, rng = corpus_part("banking77", test=False), np.random.RandomState(0)
    labels = list(corpus.labels)
    changed = rng.choice(len(labels), len(labels) // 20, replace=False)
    for at in changed:
        labels[at] = rng.choice(sorted(set(corpus.labels) - {labels[at]}))
    write_labelled(folder / "changed.csv", corpus.documents, labels)
    twcat(folder, "audit", "changed.csv", "--no-cache")
    listed = [int(row["document"]) - 1 for row in output_rows(folder)][: len(changed)]
    return [
        f"banking77 with {len(changed)} labels changed: as many top rows of audit that are those",
        Cell(float(np.isin(listed, changed).mean())),
    ]
