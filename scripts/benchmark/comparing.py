"""`train` against scikit-learn, `compare` on 10,000 documents, `predict` on a million."""

import csv
import json
import os
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import f1_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from scripts.benchmark.meters import duration, megabytes, timed, twcat
from twcat import load_model
from twcat.corpora.download import obtain
from twcat.corpora.origin import Origin
from twcat.corpora.settings import CorpusSettings
from twcat.table import Table, listing


def measure() -> list[Table]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        trained = [row for name in ("reuters52", "20ng-bydate") for row in _train(name, folder)]
        return [
            listing(
                "twcat train with no options",
                ["corpus", "model", "time", "micro-F1", "macro-F1"],
                trained,
            ),
            listing(
                "compare and predict",
                ["work", "time", "peak memory", "result"],
                [*_compare(folder), _predict(folder)],
            ),
        ]


def _origin(name: str) -> Origin:
    return Origin(CorpusSettings(name=name), obtain(name, Path(os.environ["TWCAT_DATA"])))


def _train(name: str, folder: Path) -> Iterator[list[str]]:
    train, test = (_origin(name).read_part(is_test) for is_test in (False, True))
    baseline, seconds = timed(
        make_pipeline(TfidfVectorizer(), LinearSVC()).fit, train.documents, train.labels
    )
    predicted = baseline.predict(test.documents)
    scores = [
        f"{f1_score(test.labels, predicted, average=average):.3f}" for average in ("micro", "macro")
    ]
    yield [name, "TfidfVectorizer + LinearSVC", duration(seconds), *scores]

    usage = twcat(folder, "train", name, "-o", name + ".twcat")
    twcat(folder, "evaluate", name + ".twcat", name, "--format", "json")
    evaluation, settings = (
        json.loads((folder / "stdout").read_text()),
        load_model(folder / f"{name}.twcat").settings,
    )
    chosen = (
        "twcat: {scheme}, {tf} tf, n-grams {ngrams}, C {c:g}, class weights {class_weight}".format(
            **settings
        )
    )
    yield [
        name,
        chosen,
        duration(usage.seconds),
        *(f"{evaluation[key]:.3f}" for key in ("micro_f1", "macro_f1")),
    ]


def _compare(folder: Path) -> Iterator[list[str]]:
    corpus, rng = _origin("20ng-bydate").read(), random.Random(0)
    texts, labels = zip(
        *rng.sample(list(zip(corpus.documents, corpus.labels, strict=True)), 10_000), strict=True
    )
    for work, assigned in (
        ("10,000 posts", labels),
        ("the same, labels shuffled", rng.sample(labels, len(labels))),
    ):
        with (folder / "posts.csv").open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream).writerows([("text", "label"), *zip(texts, assigned, strict=True)])
        usage = twcat(folder, "compare", "posts.csv", "--cache-dir", "cache")
        advice = json.loads((folder / "results/posts/manifest.json").read_text())["comparison"]
        yield [
            f"compare: {work}",
            duration(usage.seconds),
            megabytes(usage.peak_bytes),
            advice["recommendation"].partition(". ")[0],
        ]


def _predict(folder: Path) -> list[str]:
    lines = [
        " ".join(str(text).split()[:40]) + "\n" for text in _origin("reuters52").read().documents
    ]
    with (folder / "lines.txt").open("w", encoding="utf-8") as stream:
        stream.writelines(lines[number % len(lines)] for number in range(1_000_000))
    usage = twcat(folder, "predict", "reuters52.twcat", "lines.txt")
    with (folder / "stdout").open("rb") as stream:
        n_rows = sum(1 for _ in stream) - 1
    return [
        "predict: a million lines of up to 40 words",
        duration(usage.seconds),
        megabytes(usage.peak_bytes),
        f"{n_rows:,} rows",
    ]
