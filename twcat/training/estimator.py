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
from twcat.readers.corpus import Corpus
from twcat.readers.frames import add_groups_and_weights, describe_frame_columns, table_to_documents
from twcat.readers.in_memory import build_corpus, is_collection, to_documents, to_label_lists
from twcat.readers.table_rows import TableColumns
from twcat.training.label_form import LabelForm
from twcat.training.options import TrainOptions, make_options
from twcat.training.provenance import Provenance
from twcat.training.train import prepare_training_data, train_blend
from twcat.weighting.schemes import FactorFunction


class TextClassifier(ClassifierMixin, BaseEstimator):
    """A classifier of raw texts that chooses its own term weighting by cross-validation.

    `fit` tries several weighting schemes and classifiers on words and on character n-grams, and
    blends the best of them into calibrated probabilities. An argument that is None is left to that
    search, and one that is set holds for every member of the blend.

    Parameters
    ----------
    text : str or list of str, optional
        The names of the text columns, if `X` is a pandas or polars table or a list of dicts.
    features : str or list of str, optional
        The names of further columns to use, which may hold categories, numbers, flags or dates.
    scheme : str or callable, optional
        A name from `twcat schemes`, or a function from `TermStatistics` to term factors.
    classifier : str, optional
        One of "svm-ovr", "svm-linear", "svm-rbf", "knn", "centroid", "naive-bayes" and "encoder".
    tf : {"default", "raw", "binary", "log", "sqrt"}, optional
        How a term's count in a document is scaled. "default" is the scheme's own way.
    ngrams : {1, 2, 3}, optional
        The number of words in the longest phrase that counts as a term.
    characters : int, optional
        The length of the longest character n-gram. The default is 5, and 0 turns them off.
    C : float, optional
        The cost parameter of the SVMs.
    class_weight : {"balanced", "none"} or dict, optional
        How to weight the classes. A dict maps labels to weights.
    stop_words : {"english", "english-long"}, optional
        The list of common words to ignore.
    stem : bool, default=False
        Whether to reduce English words to their stems.
    effort : {"quick", "normal", "thorough"}, default="normal"
        How many candidates the search tries.
    encoder : str or path, optional
        The folder or the Hugging Face name of a pretrained sentence encoder, whose vectors join
        the blend if they help. It needs the `encoder` extra.
    max_size : float, optional
        Prune the model until its file takes at most this many MB.
    folds : int, default=5
        The number of cross-validation folds in the search.
    seed : int, default=0
        The seed for the folds and for sampling.
    jobs : int, optional
        The number of threads; by default, one per core. Any number gives the same model.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The sorted labels, in the type that they were given in. For an indicator matrix, these are
        its columns.
    model_ : Model
        The trained model, as `load_model` would return it.

    Examples
    --------
    >>> from twcat import TextClassifier
    >>> texts = ["my parcel is late", "please refund my money"]
    >>> classifier = TextClassifier().fit(texts, ["delivery", "billing"])
    >>> classifier.predict(["Where is the parcel?"]).tolist()
    ['delivery']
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
        """Return the state to pickle, which names no private class of twcat."""
        state = dict(super().__getstate__())
        if "_labels" in state:
            state["_labels"] = vars(self._labels)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state.get("_labels"), dict):
            labels = LabelForm.__new__(LabelForm)
            vars(labels).update(state["_labels"])
            state = state | {"_labels": labels}
        # Pickles of the second release lack these three arguments.
        super().__setstate__({"text": None, "features": None, "encoder": None, **state})

    @options_as_arguments(text="X", label="y", group="groups", feature="features")
    def fit(self, X: Any, y: Iterable[Any], sample_weight: Any = None, groups: Any = None) -> Self:
        """Choose a weighted sum of classifiers by cross-validation, and fit it to all the texts.

        Parameters
        ----------
        X : iterable of str, or a table
            The texts. A missing text counts as an empty one.
        y : iterable, or indicator matrix
            A label or a list of labels for each text. A text whose label is missing is left out.
        sample_weight : array-like of shape (n_samples,), optional
            The weight of each text.
        groups : array-like of shape (n_samples,), optional
            Texts with the same value stay in one fold of the search.

        Returns
        -------
        self
        """
        options = self._train_options()
        resources = self._resources()
        corpus, labels = self._build_corpus(X, y, sample_weight, groups)
        dataset = prepare_training_data(corpus, options, "the data", resources.jobs)
        provenance = Provenance.from_corpus(corpus, options.get_tokenizer_settings())
        encoder = options.open_encoder(resources)
        model = train_blend(dataset, options, resources, provenance, encoder)
        if encoder:  # the model must not hold on to the cached vectors of the training texts
            model = with_encoder(model, encoder.encoder)
        labels.names = []  # a pickle needs none of the training data
        # These are set last, so that a failed fit leaves an earlier model intact.
        self.model_ = model
        self._labels = labels
        self.classes_ = labels.classes
        return self

    def predict(
        self, X: Iterable[Any], *, top: int | None = None, min_score: float | None = None
    ) -> Any:
        """Predict the labels of the texts.

        Parameters
        ----------
        X : iterable of str, or a table
        top : int, optional
            Return for each text a list of this many labels, most probable first.
        min_score : float, optional
            Leave out labels whose probability is below this. A single label is then None.

        Returns
        -------
        array or list
            The labels in the form that `y` had: single, in lists, or as an indicator matrix.
        """
        check_is_fitted(self)
        answers = self.model_.predict(X, top=top, min_score=min_score)
        if self.model_.multilabel or (top is None and min_score is None):
            return self._labels.to_original_form(answers)
        labels = self.classes_[self._class_indices].tolist()
        label_of = dict(zip(self.model_.categories, labels, strict=True))
        if top:
            return [[label_of[name] for name in names] for names in answers]
        return [label_of.get(name) for name in answers]

    def predict_proba(self, X: Iterable[Any]) -> np.ndarray:
        """Return the probabilities, with a row per text and a column for each of `classes_`."""
        check_is_fitted(self)
        model_probabilities = self.model_.predict_proba(X)
        probabilities = np.zeros((len(model_probabilities), len(self.classes_)))
        probabilities[:, self._class_indices] = model_probabilities
        return probabilities

    def decision_function(self, X: Iterable[Any]) -> np.ndarray:
        """Return the log-odds, with a row per text and a column for each of `classes_`.

        With two classes, the result has only the second class's log-odds. With several labels per
        text, each is relative to that label's cut-off, so a label is predicted from 0 upwards.
        """
        probabilities = self.predict_proba(X).clip(1e-300, 1)
        calibration = self.model_.calibration
        if isinstance(calibration, PerLabelCalibration):
            cutoffs = np.full(len(self.classes_), 0.5)
            cutoffs[self._class_indices] = calibration.cutoffs
            return logit(probabilities) - logit(cutoffs)
        log_probabilities = np.log(probabilities)
        if len(self.classes_) == 2:
            return log_probabilities[:, 1] - log_probabilities[:, 0]
        return log_probabilities - np.log((1 - probabilities).clip(1e-16, 1))

    def score(self, X: Iterable[Any], y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy: the share of the texts that get exactly their true labels.

        A text whose label is missing is left out.
        """
        check_is_fitted(self)
        if self._labels.is_indicator:
            return super().score(X, y, sample_weight)
        truth = to_label_lists(y)
        answers = self.model_.predict(X)
        weights = np.ones(len(truth)) if sample_weight is None else np.asarray(sample_weight, float)
        if not len(truth) == len(answers) == len(weights):
            raise TwcatError(
                f"X, y and sample_weight differ in length: {len(answers):,}, {len(truth):,} and "
                f"{len(weights):,}. Pass one item for each text."
            )
        labelled_rows = [row for row, labels in enumerate(truth) if labels is not None]
        if not labelled_rows:
            raise TwcatError("y has no label, so there is nothing to score. Label some texts.")
        predicted = answers if self.model_.multilabel else [[answer] for answer in answers]
        is_right = [set(truth[row] or ()) == set(predicted[row]) for row in labelled_rows]
        return float(np.average(is_right, weights=weights[labelled_rows]))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `twcat predict` and `load_model` can open. Its labels are strings."""
        check_is_fitted(self)
        save_model(self.model_, Path(path))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.input_tags.two_d_array = False
        tags.classifier_tags.multi_label = True
        return tags

    def _train_options(self) -> TrainOptions:
        """Validate the estimator's arguments, and return them as the options of `twcat train`."""
        arguments = self.get_params(deep=False)
        for name in ("jobs", "text", "features"):
            del arguments[name]
        arguments["c"] = arguments.pop("C")
        if isinstance(self.class_weight, Mapping):  # a dict is applied as sample weights instead
            arguments["class_weight"] = "none"
        return make_options(**arguments)

    def _resources(self) -> Resources:
        """Validate `jobs`, and return resources that use that many threads and no cache."""
        if self.jobs in (None, -1):
            return Resources(Cache(None))
        if not (isinstance(self.jobs, int | np.integer) and self.jobs > 0):
            raise TwcatError(
                f"jobs must be a positive integer, or None for all cores; got {self.jobs!r}."
            )
        return Resources(Cache(None), jobs=self.jobs)

    def _build_corpus(
        self, X: Any, y: Any, sample_weight: Any, groups: Any
    ) -> tuple[Corpus, LabelForm]:
        """Convert the arguments of `fit` to a corpus, and return it with a description of `y`.

        The description records the labels' type and shape, so that `predict` can answer in kind.
        """
        text_columns = _as_list(self.text)
        feature_columns = _as_list(self.features)
        columns = TableColumns()
        if text_columns or feature_columns:
            columns = describe_frame_columns(X, text_columns, feature_columns)
        documents = list(to_documents(table_to_documents(X, columns)))
        labels = LabelForm(y)
        corpus = build_corpus(documents, labels.names, "fit", False, labels.is_indicator)
        corpus = replace(corpus, table_columns=columns, facts={"text_columns": columns.text})
        by_class = self.class_weight if isinstance(self.class_weight, Mapping) else None
        corpus = add_groups_and_weights(corpus, len(documents), groups, sample_weight, by_class)
        return corpus, labels

    @property
    def _class_indices(self) -> list[int]:
        """Return the index in `classes_` of each of the model's categories."""
        return [self._labels.positions[name] for name in self.model_.categories]


TextClassifier.__module__ = "twcat"  # so that a pickle names only the public API


def _as_list(column_names: Any) -> list[Any]:
    """Return None, a single column name or a collection of names as a list."""
    if column_names is None:
        return []
    return list(column_names) if is_collection(column_names) else [column_names]
