"""Carry a user's sample and class weights over to the problems of one class against the rest."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_array, has_fit_parameter

from twcat.base.errors import TwcatError, abridge


def checked_sample_weight(sample_weight: Any, n_documents: int) -> np.ndarray:
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_documents, sample_weight)
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape not in ((n_documents,), (n_documents, 1)):
        raise TwcatError(
            f"sample_weight has the shape {weights.shape}. Give one weight for each of the "
            f"{n_documents:,} documents."
        )
    if weights.min() < 0 or not weights.any():
        raise TwcatError("sample_weight is negative somewhere, or all zero. Give positive weights.")
    return weights.ravel()


def weighted_copies(
    prototype: Any, classes: np.ndarray, labels: np.ndarray, sample_weight: np.ndarray | None
) -> Iterator[tuple[Any, dict[str, np.ndarray]]]:
    """For each class, a copy of the estimator and the keywords for its `fit`.

    A copy learns 1 against 0, so it would misread a `class_weight` keyed by the user's labels.
    """
    prefix, last = "", prototype
    while isinstance(last, Pipeline):
        name, last = last.steps[-1]
        prefix += f"{name}__"
    takes_weights = has_fit_parameter(last, "sample_weight")
    by_class = {
        key: _class_weights(value, classes)
        for key, value in prototype.get_params().items()
        if key.rpartition("__")[2] == "class_weight" and isinstance(value, Mapping)
    }
    weights = sample_weight
    if takes_weights and (own := f"{prefix}class_weight") in by_class:
        weights = by_class.pop(own)[labels] * (1 if sample_weight is None else sample_weight)
        prototype = clone(prototype).set_params(**{own: None})
    # A search has no such parameter, but hands its keywords on to the estimator inside it.
    if weights is not None and not takes_weights and not hasattr(last, "estimator"):
        raise TwcatError(
            f"{type(last).__name__} takes no sample_weight. Leave it out, or use another estimator."
        )
    options = {} if weights is None else {f"{prefix}sample_weight": weights}
    for code in range(len(classes)):
        # Weights per document cannot be aimed at an estimator deeper down: the rest share a mean.
        rest = labels != code
        shares = None if sample_weight is None else sample_weight[rest]
        binary = {
            key: {0: float(np.average(of[labels[rest]], weights=shares)), 1: float(of[code])}
            for key, of in by_class.items()
        }
        yield clone(prototype).set_params(**binary), options


def _class_weights(class_weight: Mapping[Any, float], classes: np.ndarray) -> np.ndarray:
    """As in scikit-learn, a key may name a class that a fold lacks, if every class has a key."""
    names = classes.tolist()
    unknown = [key for key in class_weight if key not in names]
    if unknown and any(name not in class_weight for name in names):
        raise TwcatError(
            f"class_weight names {abridge(map(repr, unknown))}, but the labels are "
            f"{abridge(map(repr, names))}. Use the labels as its keys, or 'balanced'."
        )
    return np.array([class_weight.get(name, 1.0) for name in names], dtype=float)
