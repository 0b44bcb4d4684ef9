"""Time `twcat compare`, with no options, on long and short real texts and on generated data."""

import json
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmark.generated import generate_texts, write_labelled
from scripts.benchmark.meters import (
    format_duration,
    format_megabytes,
    read_corpus_part,
    run_twcat,
    warm_up,
)
from twcat.base.table import Table, simple_table


def measure() -> Iterator[Table]:
    """Yield a table of the time, the memory and the result of `compare` on each set of texts."""
    rng = random.Random(0)
    posts = read_corpus_part("20ng-bydate", test=False)
    sampled_rows = rng.sample(range(len(posts.labels)), 10_000)
    texts = [posts.documents[row] for row in sampled_rows]
    labels = [posts.labels[row] for row in sampled_rows]
    questions = read_corpus_part("trec6", test=False)
    cases = {
        "10,000 posts of 20ng-bydate": (texts, labels),
        "The same, labels shuffled": (texts, rng.sample(labels, len(labels))),
        "trec6, with phrases and character n-grams": (questions.documents, questions.labels),
        "200,000 generated texts in 20 categories": generate_texts(200_000, 20, seed=1),
        "30,000 generated texts in 2,000 categories": generate_texts(30_000, 2000, seed=1),
    }
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        for title, case in cases.items():
            write_labelled(folder / "texts.csv", *case)
            rows.append([title, *_run_compare(folder)])
    yield simple_table("compare", ["texts", "time", "peak memory", "compared on", "result"], rows)


def _run_compare(folder: Path) -> list[str]:
    """Run `compare` on texts.csv, and return its time, memory, sample size and verdict."""
    usage = run_twcat(folder, "compare", "texts.csv", "--cache-dir", "cache")
    (manifest_path,) = (folder / "results").glob("texts*/manifest.json")
    manifest = json.loads(manifest_path.read_bytes())
    sample_size = "{documents:,} in {categories:,}".format(**manifest["corpus"])
    verdict, _, _ = manifest["comparison"]["recommendation"].partition(":")
    time = format_duration(usage.seconds)
    return [time, format_megabytes(usage.peak_bytes), sample_size, verdict]
