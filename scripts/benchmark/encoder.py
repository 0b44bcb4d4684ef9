"""`twcat train --encoder` beside the words alone and the encoder alone, on the test parts."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scripts.benchmark.accuracy import SEVERAL, out_of_scope
from scripts.benchmark.generated import write_labelled
from scripts.benchmark.meters import corpus_part, duration, twcat, warm_up
from twcat.base.table import Cell, Table, simple_table
from twcat.classifiers.fitted import Decisions
from twcat.encoders.locate import open_encoder
from twcat.evaluation.measures import count_by_category
from twcat.experiment.cache import Cache
from twcat.experiment.cached_encoder import CachedEncoder
from twcat.experiment.dataset import build_label_matrix
from twcat.model.storage import read_model, with_encoder

_INTENTS, _OTHERS = ("banking77", "clinc150"), ("mr", "trec6", "tweeteval-emotion", "ohsumed")
_EXAMPLES, _DRAWS = 10, 3


def measure(told: str) -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        # So that each test text is encoded once, and not for each model.
        encoder = CachedEncoder(open_encoder(told), Cache(None), None)

        def figures(data: str, name: str, alone: bool = True) -> list[float]:
            """Both F1s for each way to train; then the first's share asked, time and size."""
            ways = {f"{name}.twcat": ["--encoder", told], "words.twcat": []}
            ways |= {"alone.twcat": ["--encoder", told, "--classifier", "encoder"]} if alone else {}
            usages = [
                twcat(folder, "train", data, *options, "-o", model, "--cache-dir", "cache")
                for model, options in ways.items()
            ]
            scores = [_scores(folder / model, encoder, name) for model in ways]
            size = (folder / f"{name}.twcat").stat().st_size
            return [*(x for own in scores for x in own[:2]), scores[0][2], usages[0].seconds, size]

        rows = {name: figures(name, name) for name in (*_INTENTS, *_OTHERS)}
        turned_away = out_of_scope(folder)
        rows[f"Mean of the last {len(_OTHERS)}"] = np.mean([rows[x] for x in _OTHERS], 0).tolist()
        for name in _INTENTS:
            draws = [figures(_drawn(folder, name, seed), name) for seed in range(_DRAWS)]
            rows[f"{name}, {_EXAMPLES} examples each"] = np.mean(draws, axis=0).tolist()
        costs = ["asked", "time to train", "model"]
        yield simple_table(
            "Accuracy with an encoder",
            ["corpus", "words", "encoder alone", "both", *costs],
            [[name, *map(Cell, (x[2], x[4], x[0])), *_costs(x)] for name, x in rows.items()],
        )
        yield simple_table("Scores at work", ["question", "share"], [turned_away])
        rows = {name: figures(name, name, alone=False) for name in SEVERAL}
        yield simple_table(
            "Several labels, with an encoder",
            ["corpus", "words, micro-F1", "macro-F1", "both, micro-F1", "macro-F1", *costs],
            [[name, *map(Cell, (*x[2:4], *x[:2])), *_costs(x)] for name, x in rows.items()],
        )


def _scores(path: Path, encoder: CachedEncoder, name: str) -> list[float]:
    """Micro-F1, macro-F1, and the share of the test texts that the encoder is asked about."""
    model, test = with_encoder(read_model(path), encoder), corpus_part(name, test=True)
    categories = list(dict.fromkeys([*model.categories, *test.distinct_labels()]))
    answers = [tuple(x) if model.multilabel else (x,) for x in model.predict(test.documents)]
    truth, given = (build_label_matrix(x, categories) for x in (test.labels_by_document(), answers))
    measures, asked = count_by_category(truth, given, len(categories)).measures(), 0.0
    if stage := model.encoder_stage:
        first: Decisions = model.decide_counts(model.vocabulary.count(test.documents), False)
        asked = len(stage.uncertain_rows(test.documents, first)) / len(answers)
    return [float(measures["micro_f1"]), float(measures["macro_f1"]), asked]


def _drawn(folder: Path, name: str, seed: int) -> str:
    corpus, rng = corpus_part(name, test=False), np.random.RandomState(seed)
    labels = np.array(corpus.labels)
    rows = np.concatenate(
        [
            rng.choice(np.flatnonzero(labels == x), _EXAMPLES, replace=False)
            for x in np.unique(labels)
        ]
    )
    write_labelled(
        folder / "few.csv", [corpus.documents[row] for row in rows], labels[rows].tolist()
    )
    return "few.csv"


def _costs(figures: list[float]) -> list[Any]:
    asked, seconds, size = figures[-3:]
    return [f"{asked:.0%}", duration(seconds), f"{size / 1e6:.1f} MB"]
