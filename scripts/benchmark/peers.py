"""What twcat is measured against. Each takes training texts and labels, and predicts test texts."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import regex
from scipy.sparse import csc_matrix
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import train_test_split
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.svm import LinearSVC

from scripts.benchmark.meters import peak_bytes, timed

Texts = Sequence[Any]
FASTTEXT_SETTINGS: list[dict[str, int]] = [
    {},
    {"wordNgrams": 2},
    {"wordNgrams": 2, "minn": 3, "maxn": 5},
]
# Beyond this much text, the last of those would take longer than all the rest of the benchmark.
_FASTTEXT_CHARACTER_NGRAMS_UP_TO = 1_000_000
# Its default of 12 threads: with one, it stops on NaN.
_FASTTEXT = {"thread": 12, "verbose": 0}
AUTOTUNE_SECONDS = 60
_AUTOTUNED = {"lr": float} | dict.fromkeys(
    ("epoch", "dim", "wordNgrams", "minn", "maxn", "bucket"), int
)
_LOGGED = regex.compile(rf"({'|'.join(_AUTOTUNED)}|currentScore) = ([\d.e+-]+)")
_SET_APART = regex.compile(r"[\p{P}\p{S}\p{Han}]")


class Outcome(NamedTuple):
    predicted: Any
    cpu_seconds: float
    """Of the fit."""
    peak_bytes: int


def run_peer(fit: Callable[..., Any], texts: Texts, labels: Any, test: Texts) -> Outcome:
    predict, seconds = timed(fit, texts, labels)
    return Outcome(predict(test), seconds, peak_bytes())


def default_svm(texts: Texts, labels: Any) -> Any:
    return make_pipeline(TfidfVectorizer(), LinearSVC()).fit(texts, labels).predict


def recipe(texts: Texts, labels: Any) -> Any:
    """What a practised user of scikit-learn writes."""
    views = make_union(
        TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True),
        TfidfVectorizer(analyzer="char_wb", ngram_range=(2, 5), sublinear_tf=True),
    )
    return make_pipeline(views, LinearSVC(class_weight="balanced")).fit(texts, labels).predict


def autotuned_fasttext(texts: Texts, labels: Any) -> Any:
    """Its own search on a fifth of the training part, and then the best settings on all of it."""
    train, held_out, train_labels, truth = train_test_split(
        texts, labels, test_size=0.2, random_state=0
    )
    with _fasttext_file(train, train_labels) as path, _fasttext_file(held_out, truth) as other:
        trials = _autotune_trials(path, other)
    best = max(trials, key=lambda trial: trial["currentScore"])
    settings = {name: kind(best[name]) for name, kind in _AUTOTUNED.items()}
    return partial(_fasttext_labels, _fasttext_fit(texts, labels, settings))


def _autotune_trials(training: str, held_out: str) -> list[dict[str, float]]:
    """Those that end in time, from its log. By itself it can overrun its time by many minutes."""
    options = {"autotuneValidationFile": held_out, "autotuneDuration": AUTOTUNE_SECONDS}
    options |= _FASTTEXT | {"input": training, "verbose": 3}
    command = [sys.executable, "-c", f"import fasttext; fasttext.train_supervised(**{options})"]
    with tempfile.TemporaryFile("w+") as log:
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(command, stdout=log, stderr=log, timeout=AUTOTUNE_SECONDS, check=True)
        log.seek(0)
        blocks = log.read().split("Trial = ")
    trials = [{name: float(value) for name, value in _LOGGED.findall(x)} for x in blocks]
    return [trial for trial in trials if "currentScore" in trial]


def tuned_fasttext(texts: Texts, labels: Any) -> Any:
    """The best of its settings on a fifth of the training part."""
    is_small = sum(map(len, texts)) <= _FASTTEXT_CHARACTER_NGRAMS_UP_TO
    train, held_out, train_labels, truth = train_test_split(
        texts, labels, test_size=0.2, random_state=0
    )

    def accuracy(settings: dict[str, int]) -> float:
        predicted = _fasttext_labels(fasttext_model(train, train_labels, settings), held_out)
        return float(np.mean(np.array(predicted) == truth))

    best = max(FASTTEXT_SETTINGS if is_small else FASTTEXT_SETTINGS[:2], key=accuracy)
    return partial(_fasttext_labels, fasttext_model(texts, labels, best))


def default_fasttext(texts: Texts, labels: Any) -> Any:
    return partial(_fasttext_labels, _fasttext_fit(texts, labels, {}))


def fasttext_model(texts: Texts, labels: Any, settings: dict[str, int], epochs: int = 25) -> Any:
    return _fasttext_fit(texts, labels, {"epoch": epochs, "lr": 0.7, "dim": 50, **settings})


def _fasttext_fit(texts: Texts, labels: Any, settings: dict[str, Any]) -> Any:
    import fasttext

    with _fasttext_file(texts, labels) as path:
        return fasttext.train_supervised(path, **_FASTTEXT, **settings)


@contextmanager
def _fasttext_file(texts: Texts, labels: Any) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "train.txt")
        # It learns in the file's order, and some corpora are sorted by category.
        order = np.random.RandomState(0).permutation(len(texts))
        with path.open("w", encoding="utf-8") as stream:
            stream.writelines(f"__label__{labels[at]} {_spaced(texts[at])}\n" for at in order)
        yield str(path)


def one_against_rest(texts: Texts, indicators: np.ndarray) -> Any:
    pipeline = make_pipeline(TfidfVectorizer(), OneVsRestClassifier(LinearSVC()))
    return pipeline.fit(texts, indicators).predict


class _Labels(csc_matrix):
    """LibMultiLabel 0.10 counts each label's documents along axis 2, which SciPy refuses."""

    def sum(self, *_: Any, **__: Any) -> np.ndarray:
        return self.getnnz(axis=0)


def libmultilabel_thresholding(texts: Texts, indicators: np.ndarray) -> Any:
    from libmultilabel import linear

    vectorizer = TfidfVectorizer()
    vectors = vectorizer.fit_transform(texts)
    np.random.seed(0)  # noqa: NPY002  it draws its folds from the global generator
    options = {"options": "-s 1 -B 1 -m 1", "verbose": False}
    model = linear.train_thresholding(_Labels(indicators), vectors, **options)
    return lambda test: linear.predict_values(model, vectorizer.transform(test)) > 0


def _spaced(text: str) -> str:
    """fastText splits at spaces only."""
    return " ".join(_SET_APART.sub(r" \g<0> ", text.lower()).split())


def _fasttext_labels(model: Any, texts: Texts) -> list[str]:
    found, _ = model.predict(list(map(_spaced, texts)))
    return [labels[0].removeprefix("__label__") for labels in found]
