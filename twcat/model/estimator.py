"""`TextClassifier`: `twcat train` as a scikit-learn classifier."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from twcat.errors import TwcatError
from twcat.execution.runner import Resources
from twcat.experiment.cache import Cache
from twcat.model.label_form import LabelForm
from twcat.model.provenance import Provenance
from twcat.model.search.options import make_options
from twcat.model.search.train import count_for_blend, train_blend
from twcat.model.storage import save_model
from twcat.readers.in_memory import as_column, as_corpus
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
        The labels, sorted, in the type that they were given in. For an indicator matrix, its
        columns.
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
        """`y` has a label or a list of labels for each text, or is an indicator matrix.

        A missing text is an empty one, and a text whose label is missing is left out.
        """
        given = self.get_params()
        jobs, given["c"] = given.pop("jobs"), given.pop("C")
        options = make_options(**given)
        if not (jobs in (None, -1) or (isinstance(jobs, int | np.integer) and jobs > 0)):
            raise TwcatError(f"jobs cannot be {jobs!r}. Pass a number from 1, or None for all.")
        self._labels = LabelForm(y)
        corpus = as_corpus(X, self._labels.names, "fit", False, self._labels.is_indicator)
        dataset = count_for_blend(corpus, options, "the data")
        resources = Resources(Cache(None), jobs=None if jobs == -1 else jobs)
        provenance = Provenance.of(corpus, options.tokenizing())
        self.model_ = train_blend(dataset, options, resources, provenance)
        self.classes_ = self._labels.classes
        self._labels.names = []  # a pickle needs none of the training data
        return self

    def predict(self, X: Iterable[Any]) -> Any:
        """In the form of `y`: labels, lists of labels, or an indicator matrix."""
        check_is_fitted(self)
        return self._labels.like_given(self.model_.predict(X))

    def predict_proba(self, X: Iterable[Any]) -> np.ndarray:
        """Documents × classes, in the order of `classes_`."""
        check_is_fitted(self)
        ours = self.model_.predict_proba(X)
        probabilities = np.zeros((len(ours), len(self.classes_)))
        probabilities[:, [self._labels.positions[name] for name in self.model_.categories]] = ours
        return probabilities

    def score(self, X: Iterable[Any], y: Any, sample_weight: Any = None) -> float:
        """Accuracy. With several labels, the share of texts that get exactly theirs."""
        check_is_fitted(self)
        if not self._labels.are_lists:
            return super().score(X, y, sample_weight)
        pairs = zip(self.predict(X), as_column(y, "label"), strict=True)
        return float(np.average([set(a) == set(b) for a, b in pairs], weights=sample_weight))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `twcat predict` and `twcat.load_model` open. Its labels are strings."""
        check_is_fitted(self)
        save_model(self.model_, Path(path))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        tags.classifier_tags.multi_label = True
        return tags
