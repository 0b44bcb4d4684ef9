"""`TextClassifier`: `twcat train` as a scikit-learn classifier."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from twcat.base.errors import TwcatError, options_as_arguments
from twcat.execution.runner import Resources
from twcat.experiment.cache import Cache
from twcat.model.calibration import PerLabelCalibration, logit
from twcat.model.storage import save_model, with_encoder
from twcat.readers.frames import as_table_rows, frame_columns, with_groups_and_weights
from twcat.readers.in_memory import as_corpus, as_documents, as_label_lists, is_collection
from twcat.readers.table_rows import TableColumns
from twcat.training.label_form import LabelForm
from twcat.training.options import make_options
from twcat.training.provenance import Provenance
from twcat.training.train import count_for_blend, train_blend
from twcat.weighting.schemes import FactorFunction


class TextClassifier(ClassifierMixin, BaseEstimator):
    """Classify raw texts with a calibrated blend, chosen by cross-validation inside `fit`.

    Parameters
    ----------
    text, features : a column's name or a list of them, optional
        With these, X is a pandas or polars table: its text columns, and the categories, numbers,
        flags and dates to use beside them.
    scheme, classifier, tf, ngrams, characters, C, class_weight : optional
        As the options of `twcat train`: each fixes what it names. `scheme` may be a function from
        `TermStatistics` to factors, and `class_weight` a dict from labels to weights.
    stop_words : {"english", "english-long"}, optional
    stem : bool, default=False
    effort : {"quick", "normal", "thorough"}, default="normal"
    encoder : a folder or a name, optional
        A pretrained sentence encoder, as one more view. It needs the `encoder` extra.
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
        text: Any = None,
        features: Any = None,
        scheme: str | FactorFunction | None = None,
        classifier: str | None = None,
        tf: str | None = None,
        ngrams: int | None = None,
        characters: int | None = None,
        C: float | None = None,
        class_weight: str | Mapping[Any, float] | None = None,
        stop_words: str | None = None,
        stem: bool = False,
        effort: str = "normal",
        encoder: str | os.PathLike[str] | None = None,
        max_size: float | None = None,
        folds: int = 5,
        seed: int = 0,
        jobs: int | None = None,
    ) -> None:
        self.text = text
        self.features = features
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
        self.encoder = encoder
        self.max_size = max_size
        self.folds = folds
        self.seed = seed
        self.jobs = jobs

    def __getstate__(self) -> dict[str, Any]:
        """With no class of twcat's that is not public."""
        state = dict(super().__getstate__())
        return state | ({"_labels": vars(self._labels)} if "_labels" in state else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state.get("_labels"), dict):
            labels = LabelForm.__new__(LabelForm)
            vars(labels).update(state["_labels"])
            state = state | {"_labels": labels}
        super().__setstate__({"text": None, "features": None, "encoder": None, **state})

    @options_as_arguments(text="X", label="y", group="groups", feature="features")
    def fit(self, X: Any, y: Iterable[Any], sample_weight: Any = None, groups: Any = None) -> Self:
        """`y` has a label or a list of labels for each text, or is an indicator matrix.

        A missing text is an empty one, and a text whose label is missing is left out. Texts that
        agree in `groups` stay in one fold of the search.
        """
        given = self.get_params(deep=False)
        jobs, given["c"] = given.pop("jobs"), given.pop("C")
        text, features = (_listed(given.pop(name)) for name in ("text", "features"))
        by_class = self.class_weight if isinstance(self.class_weight, Mapping) else None
        options = make_options(**given | ({} if by_class is None else {"class_weight": "none"}))
        if not (jobs in (None, -1) or (isinstance(jobs, int | np.integer) and jobs > 0)):
            raise TwcatError(f"jobs cannot be {jobs!r}. Pass a number from 1, or None for all.")
        columns = frame_columns(X, text, features) if text or features else TableColumns()
        documents, labels = list(as_documents(as_table_rows(X, columns))), LabelForm(y)
        corpus = as_corpus(documents, labels.names, "fit", False, labels.is_indicator)
        corpus = replace(corpus, table_columns=columns, facts={"text_columns": columns.text})
        corpus = with_groups_and_weights(corpus, len(documents), groups, sample_weight, by_class)
        resources = Resources(Cache(None), jobs=None if jobs == -1 else jobs)
        dataset = count_for_blend(corpus, options, "the data", resources.jobs)
        provenance, encoder = (
            Provenance.of(corpus, options.tokenizing()),
            options.open_encoder(resources),
        )
        model = train_blend(dataset, options, resources, provenance, encoder)
        if encoder:  # without the training texts' vectors
            model = with_encoder(model, encoder.encoder)
        labels.names = []  # a pickle needs none of the training data
        # Only now, so that a fit that fails leaves the earlier model whole.
        self.model_, self._labels, self.classes_ = model, labels, labels.classes
        return self

    def predict(
        self, X: Iterable[Any], *, top: int | None = None, min_score: float | None = None
    ) -> Any:
        """In the form of `y`: labels, lists of labels, or an indicator matrix.

        With `top` or `min_score`, a list as from a loaded model's `predict`.
        """
        check_is_fitted(self)
        answers = self.model_.predict(X, top=top, min_score=min_score)
        if self.model_.multilabel or (top is None and min_score is None):
            return self._labels.like_given(answers)
        classes = dict(
            zip(self.model_.categories, self.classes_[self._places].tolist(), strict=True)
        )
        return [[classes[x] for x in own] if top else classes.get(own) for own in answers]

    def predict_proba(self, X: Iterable[Any]) -> np.ndarray:
        """Documents × classes, in the order of `classes_`."""
        check_is_fitted(self)
        ours = self.model_.predict_proba(X)
        probabilities = np.zeros((len(ours), len(self.classes_)))
        probabilities[:, self._places] = ours
        return probabilities

    def decision_function(self, X: Iterable[Any]) -> np.ndarray:
        """Documents × classes, in log-odds; for two classes, only those of the second.

        With several labels they are against each label's cut-off, so that from 0 it is given.
        """
        probabilities = self.predict_proba(X).clip(1e-300, 1)
        calibration = self.model_.calibration
        if isinstance(calibration, PerLabelCalibration):
            cutoffs = np.full(len(self.classes_), 0.5)
            cutoffs[self._places] = calibration.cutoffs
            return logit(probabilities) - logit(cutoffs)
        logs = np.log(probabilities)
        if len(self.classes_) == 2:
            return logs[:, 1] - logs[:, 0]
        return logs - np.log((1 - probabilities).clip(1e-16, 1))

    def score(self, X: Iterable[Any], y: Any, sample_weight: Any = None) -> float:
        """Accuracy. With several labels, the share of texts that get exactly theirs.

        A text whose label is missing is left out.
        """
        check_is_fitted(self)
        if self._labels.is_indicator:
            return super().score(X, y, sample_weight)
        truth, answers = as_label_lists(y), self.model_.predict(X)
        weights = np.ones(len(truth)) if sample_weight is None else np.asarray(sample_weight, float)
        if not len(truth) == len(answers) == len(weights):
            raise TwcatError(
                "X, y and sample_weight differ in length. Pass one item for each text."
            )
        rows = [row for row, labels in enumerate(truth) if labels is not None]
        if not rows:
            raise TwcatError("y has no label. Pass one for some of the texts.")
        lists = answers if self.model_.multilabel else [[answer] for answer in answers]
        right = [set(truth[row] or ()) == set(lists[row]) for row in rows]
        return float(np.average(right, weights=weights[rows]))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `twcat predict` and `twcat.load_model` open. Its labels are strings."""
        check_is_fitted(self)
        save_model(self.model_, Path(path))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        tags.classifier_tags.multi_label = True
        return tags

    @property
    def _places(self) -> list[int]:
        """Of the model's categories, in `classes_`."""
        return [self._labels.positions[name] for name in self.model_.categories]


TextClassifier.__module__ = "twcat"  # so that a pickle names only the public API


def _listed(names: Any) -> list[Any]:
    return [] if names is None else list(names) if is_collection(names) else [names]
