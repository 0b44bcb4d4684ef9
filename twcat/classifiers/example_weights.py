"""Carry a user's sample and class weights over to the problems of one class against the rest."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_array, has_fit_parameter

from twcat.base.errors import TwcatError, abridge


def validate_sample_weight(sample_weight: Any, n_documents: int) -> np.ndarray:
    """Return `sample_weight` as a flat array with one float per document.

    A scalar is repeated. Raise `TwcatError` if the shape is wrong, a weight is negative, or all
    weights are zero.
    """
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_documents, sample_weight)
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape not in ((n_documents,), (n_documents, 1)):
        raise TwcatError(
            f"sample_weight has the shape {weights.shape}. Give one weight for each of the "
            f"{n_documents:,} documents."
        )
    if weights.min() < 0:
        raise TwcatError(
            f"sample_weight must not be negative; got {weights.min():g} at position "
            f"{weights.argmin()}."
        )
    if not weights.any():
        raise TwcatError(
            "sample_weight is all zero. Give at least some documents a positive weight."
        )
    return weights.ravel()


def clone_for_each_class(
    prototype: Any, classes: np.ndarray, labels: np.ndarray, sample_weight: np.ndarray | None
) -> Iterator[tuple[Any, dict[str, np.ndarray]]]:
    """Yield, for each class against the rest, a clone of `prototype` and keywords for its `fit`.

    `labels` holds each document's index into `classes`. A clone learns the labels 1 and 0, so it
    would misread a `class_weight` that is keyed by the user's labels. Such weights become sample
    weights where possible, and are otherwise re-keyed to 1 and 0. Raise `TwcatError` if there are
    sample weights and the estimator takes none.
    """
    final_step, prefix = _find_final_step(prototype)
    takes_weights = has_fit_parameter(final_step, "sample_weight")
    class_weights = {
        parameter: _class_weight_to_array(value, classes)
        for parameter, value in prototype.get_params().items()
        if parameter.rpartition("__")[2] == "class_weight" and isinstance(value, Mapping)
    }
    weights = sample_weight
    final_parameter = f"{prefix}class_weight"
    if takes_weights and final_parameter in class_weights:
        weights = class_weights.pop(final_parameter)[labels]
        if sample_weight is not None:
            weights = weights * sample_weight
        prototype = clone(prototype).set_params(**{final_parameter: None})
    # A grid search has no `sample_weight` parameter, but passes its keywords on to its estimator.
    if weights is not None and not takes_weights and not hasattr(final_step, "estimator"):
        raise TwcatError(
            f"{type(final_step).__name__} takes no sample_weight. Call fit without sample_weight, "
            "or use an estimator that supports it."
        )
    fit_keywords = {} if weights is None else {f"{prefix}sample_weight": weights}
    for code in range(len(classes)):
        # Nested estimators cannot take sample weights, so all other classes get their mean weight.
        is_rest = labels != code
        rest_weights = None if sample_weight is None else sample_weight[is_rest]
        binary_weights = {
            parameter: {
                0: float(np.average(by_class[labels[is_rest]], weights=rest_weights)),
                1: float(by_class[code]),
            }
            for parameter, by_class in class_weights.items()
        }
        yield clone(prototype).set_params(**binary_weights), fit_keywords


def _find_final_step(estimator: Any) -> tuple[Any, str]:
    """Return the last step of nested pipelines and its parameters' prefix, such as `svm__`.

    An estimator that is not a pipeline is returned with an empty prefix.
    """
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    return estimator, prefix


def _class_weight_to_array(class_weight: Mapping[Any, float], classes: np.ndarray) -> np.ndarray:
    """Return the weight of each of `classes`, which is 1 for a class without a key.

    As in scikit-learn, a key may name a class that is absent, as from a fold, provided that every
    class has a key. Otherwise an unknown key raises `TwcatError`.
    """
    names = classes.tolist()
    unknown = [key for key in class_weight if key not in names]
    if unknown and any(name not in class_weight for name in names):
        raise TwcatError(
            f"class_weight names {abridge(map(repr, unknown))}, but the labels are "
            f"{abridge(map(repr, names))}. Use the labels as its keys, or 'balanced'."
        )
    return np.array([class_weight.get(name, 1.0) for name in names], dtype=float)
