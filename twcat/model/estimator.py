"""`TextClassifier`: `twcat train` as a scikit-learn classifier."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from twcat.errors import TwcatError, abridge
from twcat.execution.trainer import Resources
from twcat.experiment.cache import Cache
from twcat.model.search.counted import count_for_search
from twcat.model.search.request import make_request
from twcat.model.search.training import train
from twcat.model.storage import save_model
from twcat.readers.in_memory import as_column, as_corpus, as_labels
from twcat.weighting.schemes import FactorFunction


class TextClassifier(ClassifierMixin, BaseEstimator):
    """Classify raw texts with a calibrated blend, chosen by cross-validation inside `fit`.

    Parameters
    ----------
    scheme, classifier, tf, ngrams, characters, C, class_weight : optional
        As the options of `twcat train`: each fixes what it names. `scheme` may be a function from
        `TermStatistics` to factors.
    stop_words : {"english", "english-long"}, optional
    stem : bool, default=False
    effort : {"quick", "normal", "thorough"}, default="normal"
    max_size : float, optional
        Prune the model to this many MB.
    folds : int, default=5
    seed : int, default=0
    jobs : int, optional
        Threads; by default all cores. Any number gives the same model.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted, in the type that they were given in.
    model_ : the model, as `twcat.load_model` would give it
    """

    def __init__(
        self,
        *,
        scheme: str | FactorFunction | None = None,
        classifier: str | None = None,
        tf: str | None = None,
        ngrams: int | None = None,
        characters: int | None = None,
        C: float | None = None,
        class_weight: str | None = None,
        stop_words: str | None = None,
        stem: bool = False,
        effort: str = "normal",
        max_size: float | None = None,
        folds: int = 5,
        seed: int = 0,
        jobs: int | None = None,
    ) -> None:
        self.scheme = scheme
        self.classifier = classifier
        self.tf = tf
        self.ngrams = ngrams
        self.characters = characters
        self.C = C
        self.class_weight = class_weight
        self.stop_words = stop_words
        self.stem = stem
        self.effort = effort
        self.max_size = max_size
        self.folds = folds
        self.seed = seed
        self.jobs = jobs

    def fit(self, X: Iterable[Any], y: Iterable[Any]) -> Self:
        """A missing text is an empty one, and a text without a label is left out."""
        options = self.get_params()
        jobs, options["c"] = options.pop("jobs"), options.pop("C")
        request = make_request(**options)
        if not (jobs in (None, -1) or (isinstance(jobs, int | np.integer) and jobs > 0)):
            raise TwcatError(f"jobs cannot be {jobs!r}. Pass a number from 1, or None for all.")
        given = list(as_column(y, "label"))
        names = as_labels(given)
        values = _values_by_name(given, names)
        corpus = as_corpus(X, names, "fit", merge_spellings=False)
        data = count_for_search(corpus, request.tokenizing(), "the data")
        self.model_ = train(
            data, request, Resources(Cache(None), jobs=None if jobs == -1 else jobs)
        )
        labels = _array(
            [values[name] for name in self.model_.categories], getattr(y, "dtype", None)
        )
        self._columns = np.argsort(labels if _is_sortable(labels) else self.model_.categories)
        self.classes_ = labels[self._columns]
        return self

    def predict(self, X: Iterable[Any]) -> np.ndarray:
        check_is_fitted(self)
        positions = dict(zip(self.model_.categories, np.argsort(self._columns), strict=True))
        return self.classes_[np.fromiter(map(positions.get, self.model_.predict(X)), int)]

    def predict_proba(self, X: Iterable[Any]) -> np.ndarray:
        """Documents × classes, in the order of `classes_`."""
        check_is_fitted(self)
        return self.model_.predict_proba(X)[:, self._columns]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `twcat predict` and `twcat.load_model` open. Its labels are strings."""
        check_is_fitted(self)
        save_model(self.model_, Path(path))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        return tags


def _values_by_name(given: list[Any], names: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for value, name in zip(given, names, strict=True):
        if name.strip() and values.setdefault(name, value) != value:
            raise TwcatError(
                f"the labels {abridge(map(repr, (values[name], value)))} would be one in a saved "
                "model. Give all labels one type."
            )
    return values


def _array(values: list[Any], dtype: Any) -> np.ndarray:
    """In the type that the labels came in. numpy alone would turn a mix into strings."""
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return np.array(values, dtype=dtype)
    if all(isinstance(value, int | float | np.number | np.bool_) for value in values):
        return np.array(values)
    return np.fromiter(values, dtype=object)


def _is_sortable(labels: np.ndarray) -> bool:
    try:
        np.sort(labels)
    except TypeError:
        return False
    return True
