"""`compare` with no options on real texts: many long ones, and short ones with all their terms."""

import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmark.generated import write_labelled
from scripts.benchmark.large_data import COMPARE_COLUMNS, compare_row
from scripts.benchmark.meters import corpus_part, warm_up
from twcat.table import Table, listing


def measure() -> Iterator[Table]:
    posts, rng = corpus_part("20ng-bydate", test=False), random.Random(0)
    drawn = rng.sample(range(len(posts.labels)), 10_000)
    texts, labels = [posts.documents[at] for at in drawn], [posts.labels[at] for at in drawn]
    questions = corpus_part("trec6", test=False)
    cases = {
        "20ng-bydate": (texts, labels),
        "the same, labels shuffled": (texts, rng.sample(labels, len(labels))),
        "trec6, with phrases and character n-grams": (questions.documents, questions.labels),
    }
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        for title, case in cases.items():
            write_labelled(folder / "texts.csv", *case)
            rows.append([title, *compare_row(folder, "texts.csv")])
    yield listing("compare", ["texts", *COMPARE_COLUMNS], rows)
