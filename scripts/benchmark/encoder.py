"""Compare `twcat train --encoder` with the words alone and the encoder alone, on test parts."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scripts.benchmark.accuracy import MULTILABEL_CORPORA, measure_out_of_scope
from scripts.benchmark.generated import write_labelled
from scripts.benchmark.meters import format_duration, read_corpus_part, run_twcat, warm_up
from twcat.base.table import Cell, Table, simple_table
from twcat.classifiers.fitted import Decisions
from twcat.encoders.locate import open_encoder
from twcat.evaluation.measures import count_by_category
from twcat.experiment.cache import Cache
from twcat.experiment.cached_encoder import CachedEncoder
from twcat.experiment.dataset import build_label_matrix
from twcat.model.storage import read_model, with_encoder

_INTENT_CORPORA = ("banking77", "clinc150")
_OTHER_CORPORA = ("mr", "trec6", "tweeteval-emotion", "ohsumed")
_EXAMPLES_PER_CATEGORY = 10
_N_SAMPLES = 3
_COST_COLUMNS = ("asked", "time to train", "model")


class _Figures(NamedTuple):
    """The test scores and the costs of one model."""

    micro_f1: float
    macro_f1: float
    encoded_share: float
    """This is the share of the test texts on which the model runs its encoder."""
    training_seconds: float
    model_bytes: float


def measure(encoder_name: str) -> Iterator[Table]:
    """Yield the tables for single-label corpora, out-of-scope requests and multi-label corpora."""
    multilabel_setups = {"both": ["--encoder", encoder_name], "words": []}
    setups = multilabel_setups | {"alone": ["--encoder", encoder_name, "--classifier", "encoder"]}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        # All models share this, so that each test text is encoded only once.
        encoder = CachedEncoder(open_encoder(encoder_name), Cache(None), None)

        results = {
            name: _train_and_score(folder, name, name, setups, encoder)
            for name in (*_INTENT_CORPORA, *_OTHER_CORPORA)
        }
        # This must come before clinc150.twcat is replaced by a model of few examples.
        out_of_scope_row = measure_out_of_scope(folder)
        other_results = [results[name] for name in _OTHER_CORPORA]
        results[f"Mean of the last {len(_OTHER_CORPORA)}"] = _average(other_results)
        for name in _INTENT_CORPORA:
            sample_results = []
            for seed in range(_N_SAMPLES):
                _write_few_examples(folder / "few.csv", name, seed)
                sample_results.append(_train_and_score(folder, "few.csv", name, setups, encoder))
            results[f"{name}, {_EXAMPLES_PER_CATEGORY} examples each"] = _average(sample_results)
        rows: list[list[Cell | str]] = []
        for name, figures in results.items():
            scores = [Cell(figures[setup].micro_f1) for setup in ("words", "alone", "both")]
            rows.append([name, *scores, *_format_costs(figures["both"])])
        columns = ["corpus", "words", "encoder alone", "both", *_COST_COLUMNS]
        yield simple_table("Accuracy with an encoder", columns, rows)
        yield simple_table("Rejecting texts", ["test", "share"], [out_of_scope_row])

        rows = []
        for name in MULTILABEL_CORPORA:
            figures = _train_and_score(folder, name, name, multilabel_setups, encoder)
            words, both = figures["words"], figures["both"]
            f1_scores = (words.micro_f1, words.macro_f1, both.micro_f1, both.macro_f1)
            rows.append([name, *map(Cell, f1_scores), *_format_costs(both)])
        columns = ["corpus", "words, micro-F1", "macro-F1", "both, micro-F1", "macro-F1"]
        yield simple_table("Several labels, with an encoder", [*columns, *_COST_COLUMNS], rows)


def _train_and_score(
    folder: Path,
    training_data: str,
    corpus_name: str,
    setups: dict[str, list[str]],
    encoder: CachedEncoder,
) -> dict[str, _Figures]:
    """Train a model with each setup's options, and score it on the corpus's test part.

    The model of the setup `both` is saved under the corpus's name.
    """
    figures = {}
    for setup, options in setups.items():
        path = folder / f"{corpus_name if setup == 'both' else setup}.twcat"
        arguments = ("train", training_data, *options, "-o", path, "--cache-dir", "cache")
        usage = run_twcat(folder, *arguments)
        scores = _score_model(path, encoder, corpus_name)
        figures[setup] = _Figures(*scores, usage.seconds, path.stat().st_size)
    return figures


def _score_model(
    path: Path, encoder: CachedEncoder, corpus_name: str
) -> tuple[float, float, float]:
    """Return micro-F1, macro-F1, and the share of test texts on which the encoder is run."""
    model = with_encoder(read_model(path), encoder)
    test = read_corpus_part(corpus_name, test=True)
    categories = list(dict.fromkeys([*model.categories, *test.distinct_labels()]))
    answers = model.predict(test.documents)
    label_lists = [tuple(answer) if model.multilabel else (answer,) for answer in answers]
    truth = build_label_matrix(test.labels_by_document(), categories)
    predicted = build_label_matrix(label_lists, categories)
    measures = count_by_category(truth, predicted, len(categories)).measures()
    encoded_share = 0.0
    if stage := model.encoder_stage:
        term_counts = model.vocabulary.count(test.documents)
        by_words: Decisions = model.decide_counts(term_counts, False)
        encoded_share = len(stage.uncertain_rows(test.documents, by_words)) / len(answers)
    return float(measures["micro_f1"]), float(measures["macro_f1"]), encoded_share


def _write_few_examples(path: Path, corpus_name: str, seed: int) -> None:
    """Write a CSV file with a few random training documents of each of the corpus's categories."""
    corpus = read_corpus_part(corpus_name, test=False)
    rng = np.random.RandomState(seed)
    labels = np.array(corpus.labels)
    rows: list[int] = []
    for category in np.unique(labels):
        category_rows = np.flatnonzero(labels == category)
        rows.extend(rng.choice(category_rows, _EXAMPLES_PER_CATEGORY, replace=False))
    write_labelled(path, [corpus.documents[row] for row in rows], labels[rows].tolist())


def _average(results: Sequence[dict[str, _Figures]]) -> dict[str, _Figures]:
    """Return the mean of each setup's figures over several results."""
    return {
        setup: _Figures(*np.mean([result[setup] for result in results], axis=0).tolist())
        for setup in results[0]
    }


def _format_costs(figures: _Figures) -> list[str]:
    """Format the cells of `_COST_COLUMNS`."""
    return [
        f"{figures.encoded_share:.0%}",
        format_duration(figures.training_seconds),
        f"{figures.model_bytes / 1e6:.1f} MB",
    ]
