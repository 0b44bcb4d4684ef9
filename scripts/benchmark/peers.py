"""Train the other tools that twcat is compared with.

Each public `fit_` function takes training texts and labels, and returns a function that predicts
the labels of a list of texts.
"""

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

from scripts.benchmark.meters import get_peak_bytes, time_call

Texts = Sequence[Any]
Predictor = Callable[[Texts], Any]
FASTTEXT_SETTINGS: list[dict[str, int]] = [
    {},
    {"wordNgrams": 2},
    {"wordNgrams": 2, "minn": 3, "maxn": 5},
]
"""The settings to choose from: words alone, with bigrams, and with character n-grams too."""
# On more text than this, character n-grams would take longer than all the rest of the benchmark.
_MAX_CHARACTERS_FOR_CHARACTER_NGRAMS = 1_000_000
# fastText keeps its default of 12 threads, because with one thread it stops on a NaN.
_FASTTEXT_OPTIONS = {"thread": 12, "verbose": 0}
AUTOTUNE_SECONDS = 60
_AUTOTUNED_TYPES = {
    "lr": float, "epoch": int, "dim": int, "wordNgrams": int,
    "minn": int, "maxn": int, "bucket": int,
}  # fmt: skip
_LOGGED_VALUE = regex.compile(rf"({'|'.join(_AUTOTUNED_TYPES)}|currentScore) = ([\d.e+-]+)")
_SINGLE_CHARACTER_WORD = regex.compile(r"[\p{P}\p{S}\p{Han}]")


class Outcome(NamedTuple):
    """A tool's predictions for the test texts, and its costs."""

    predicted: Any
    cpu_seconds: float
    """This covers training, but not predicting."""
    peak_bytes: int


def run_peer(fit: Callable[..., Any], texts: Texts, labels: Any, test_texts: Texts) -> Outcome:
    """Train a tool with one of the `fit_` functions, and predict the test texts with it."""
    predict, cpu_seconds = time_call(fit, texts, labels)
    return Outcome(predict(test_texts), cpu_seconds, get_peak_bytes())


def fit_default_svm(texts: Texts, labels: Any) -> Predictor:
    """Fit scikit-learn's `TfidfVectorizer` and `LinearSVC` with their defaults."""
    return make_pipeline(TfidfVectorizer(), LinearSVC()).fit(texts, labels).predict


def fit_recipe(texts: Texts, labels: Any) -> Predictor:
    """Fit an SVM to word and character n-grams, as an experienced scikit-learn user would."""
    features = make_union(
        TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True),
        TfidfVectorizer(analyzer="char_wb", ngram_range=(2, 5), sublinear_tf=True),
    )
    return make_pipeline(features, LinearSVC(class_weight="balanced")).fit(texts, labels).predict


def fit_one_against_rest(texts: Texts, indicators: np.ndarray) -> Predictor:
    """Fit a `LinearSVC` for each column of a documents × labels indicator array."""
    pipeline = make_pipeline(TfidfVectorizer(), OneVsRestClassifier(LinearSVC()))
    return pipeline.fit(texts, indicators).predict


class _LabelMatrix(csc_matrix):
    """A matrix for LibMultiLabel 0.10, which sums labels along axis 2. SciPy rejects that axis."""

    def sum(self, *_: Any, **__: Any) -> np.ndarray:
        """Return the number of documents with each label, whatever axis is asked for."""
        return self.getnnz(axis=0)


def fit_libmultilabel(texts: Texts, indicators: np.ndarray) -> Predictor:
    """Fit LibMultiLabel's linear SVMs, with a tuned threshold for each label."""
    from libmultilabel import linear

    vectorizer = TfidfVectorizer()
    vectors = vectorizer.fit_transform(texts)
    np.random.seed(0)  # noqa: NPY002  LibMultiLabel draws its folds from the global generator.
    options = {"options": "-s 1 -B 1 -m 1", "verbose": False}
    model = linear.train_thresholding(_LabelMatrix(indicators), vectors, **options)
    return lambda test_texts: linear.predict_values(model, vectorizer.transform(test_texts)) > 0


def fit_default_fasttext(texts: Texts, labels: Any) -> Predictor:
    """Fit fastText with its defaults."""
    return partial(_predict_with_fasttext, _train_supervised(texts, labels, {}))


def fit_tuned_fasttext(texts: Texts, labels: Any) -> Predictor:
    """Fit fastText with the one of `FASTTEXT_SETTINGS` that is best on a held-out fifth."""
    train_texts, held_out_texts, train_labels, held_out_labels = train_test_split(
        texts, labels, test_size=0.2, random_state=0
    )

    def score_settings(settings: dict[str, int]) -> float:
        model = train_fasttext_model(train_texts, train_labels, settings)
        predicted = _predict_with_fasttext(model, held_out_texts)
        return float(np.mean(np.array(predicted) == held_out_labels))

    is_small = sum(map(len, texts)) <= _MAX_CHARACTERS_FOR_CHARACTER_NGRAMS
    candidates = FASTTEXT_SETTINGS if is_small else FASTTEXT_SETTINGS[:2]
    best_settings = max(candidates, key=score_settings)
    return partial(_predict_with_fasttext, train_fasttext_model(texts, labels, best_settings))


def fit_autotuned_fasttext(texts: Texts, labels: Any) -> Predictor:
    """Fit fastText with the settings that its autotune finds best on a held-out fifth."""
    train_texts, held_out_texts, train_labels, held_out_labels = train_test_split(
        texts, labels, test_size=0.2, random_state=0
    )
    with (
        _write_fasttext_file(train_texts, train_labels) as training_path,
        _write_fasttext_file(held_out_texts, held_out_labels) as held_out_path,
    ):
        trials = _run_autotune(training_path, held_out_path)
    best_trial = max(trials, key=lambda trial: trial["currentScore"])
    settings = {name: convert(best_trial[name]) for name, convert in _AUTOTUNED_TYPES.items()}
    return partial(_predict_with_fasttext, _train_supervised(texts, labels, settings))


def train_fasttext_model(
    texts: Texts, labels: Any, settings: dict[str, int], epochs: int = 25
) -> Any:
    """Return a fastText model with a learning rate of 0.7, 50 dimensions and these settings."""
    return _train_supervised(texts, labels, {"epoch": epochs, "lr": 0.7, "dim": 50, **settings})


def _run_autotune(training_path: str, held_out_path: str) -> list[dict[str, float]]:
    """Return the settings and the score of each trial that autotune finishes in time.

    Autotune can overrun its limit by many minutes. It therefore runs in a process that is stopped
    on time, and the trials are read from its log.
    """
    options = _FASTTEXT_OPTIONS | {
        "input": training_path,
        "autotuneValidationFile": held_out_path,
        "autotuneDuration": AUTOTUNE_SECONDS,
        "verbose": 3,
    }
    command = [sys.executable, "-c", f"import fasttext; fasttext.train_supervised(**{options})"]
    with tempfile.TemporaryFile("w+") as log:
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(command, stdout=log, stderr=log, timeout=AUTOTUNE_SECONDS, check=True)
        log.seek(0)
        trial_logs = log.read().split("Trial = ")
    trials = [
        {name: float(value) for name, value in _LOGGED_VALUE.findall(trial_log)}
        for trial_log in trial_logs
    ]
    return [trial for trial in trials if "currentScore" in trial]


def _train_supervised(texts: Texts, labels: Any, settings: dict[str, Any]) -> Any:
    """Return a fastText model that has these settings, and otherwise fastText's defaults."""
    import fasttext

    with _write_fasttext_file(texts, labels) as path:
        return fasttext.train_supervised(path, **_FASTTEXT_OPTIONS, **settings)


@contextmanager
def _write_fasttext_file(texts: Texts, labels: Any) -> Iterator[str]:
    """Write the documents to a temporary file in fastText's format, and yield its path."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "train.txt")
        # fastText learns in the file's order, and some corpora are sorted by category.
        shuffled_rows = np.random.RandomState(0).permutation(len(texts))
        with path.open("w", encoding="utf-8") as stream:
            for row in shuffled_rows:
                stream.write(f"__label__{labels[row]} {_separate_words(texts[row])}\n")
        yield str(path)


def _separate_words(text: str) -> str:
    """Lower-case a text, and put spaces around punctuation, symbols and Chinese characters.

    fastText splits words only at spaces.
    """
    spaced = _SINGLE_CHARACTER_WORD.sub(r" \g<0> ", text.lower())
    return " ".join(spaced.split())


def _predict_with_fasttext(model: Any, texts: Texts) -> list[str]:
    """Return the fastText model's best label for each text."""
    label_lists, _ = model.predict(list(map(_separate_words, texts)))
    return [labels[0].removeprefix("__label__") for labels in label_lists]
