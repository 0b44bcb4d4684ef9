"""`compare` with no options on long and on short real texts, and on large generated data."""

import json
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmark.generated import generate, write_labelled
from scripts.benchmark.meters import corpus_part, duration, megabytes, twcat, warm_up
from twcat.base.table import Table, simple_table


def measure() -> Iterator[Table]:
    posts, rng = corpus_part("20ng-bydate", test=False), random.Random(0)
    drawn = rng.sample(range(len(posts.labels)), 10_000)
    texts, labels = [posts.documents[at] for at in drawn], [posts.labels[at] for at in drawn]
    questions = corpus_part("trec6", test=False)
    cases = {
        "20ng-bydate": (texts, labels),
        "the same, labels shuffled": (texts, rng.sample(labels, len(labels))),
        "trec6, with phrases and character n-grams": (questions.documents, questions.labels),
        "200,000 generated texts in 20 categories": generate(200_000, 20, seed=1),
        "30,000 generated texts in 2,000 categories": generate(30_000, 2000, seed=1),
    }
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        for title, case in cases.items():
            write_labelled(folder / "texts.csv", *case)
            rows.append([title, *_figures(folder)])
    yield simple_table("compare", ["texts", "time", "peak memory", "compared on", "result"], rows)


def _figures(folder: Path) -> list[str]:
    usage = twcat(folder, "compare", "texts.csv", "--cache-dir", "cache")
    (path,) = (folder / "results").glob("texts*/manifest.json")
    manifest = json.loads(path.read_bytes())
    return [
        duration(usage.seconds),
        megabytes(usage.peak_bytes),
        "{documents:,} in {categories:,}".format(**manifest["corpus"]),
        manifest["comparison"]["recommendation"].partition(":")[0],
    ]
