"""Convert a blend's members to and from flat arrays and values, for model files and the cache."""

from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from typing import Any

import numpy as np
from scipy.sparse import issparse

from twcat.classifiers.dense import DenseLinearModel, KernelRidge
from twcat.classifiers.sparse_linear import (
    PackedCoefficients,
    PackedLinearModel,
    SparseLinearModel,
    as_float16,
)
from twcat.model.encoder_stage import EncoderMember
from twcat.model.members import Member
from twcat.weighting.local import LOCAL_FORMULAS
from twcat.weighting.weights import TermWeights

_SPARSE_LINEAR_KIND = "SparsePlanes"
# This maps each other `kind` that a file may name to its module in `classifiers` and its class.
# The modules are imported on demand, so that a linear model does not load numba.
_CLASSES_BY_KIND = {
    "Planes": ("fitted", "LinearModel"),
    "Neighbours": ("knn", "KnnClassifier"),
    "PairPlanes": ("pairwise", "OneVsOneLinearSvm"),
    "PairKernels": ("pairwise", "OneVsOneRbfSvm"),
    "LabelNeighbours": ("per_label", "MultilabelKnn"),
    "LabelKernels": ("per_label", "MultilabelRbfSvm"),
}
_KINDS_BY_CLASS_NAME = {class_name: kind for kind, (_, class_name) in _CLASSES_BY_KIND.items()}


def round_to_float16(values: np.ndarray) -> np.ndarray:
    """Round to the half precision of a model file, and return the values as float32.

    Training does this at once, so that saving a model changes none of its predictions.
    """
    return as_float16(values).astype(np.float32)


def to_stored_precision(model: SparseLinearModel) -> SparseLinearModel:
    """Return the linear model as a file holds it: float16 coefficients, and float32 otherwise."""
    biases = model.biases.astype(np.float32)
    return PackedLinearModel(model.packed, biases, model.base.astype(np.float32))


def pack_member(member: Member, prefix: str) -> dict[str, Any]:
    """Return one fitted classifier and its term weights as a flat dict that a file can hold.

    The values are arrays and JSON values, and every key starts with `prefix`.
    """
    fitted: Any = member.fitted
    if isinstance(fitted, SparseLinearModel):
        kind = _SPARSE_LINEAR_KIND
        row_starts, categories, coefficients = fitted.packed
        parameters = {
            "biases": fitted.biases,
            "base": fitted.base,
            "row_sizes": np.diff(row_starts).astype(categories.dtype),
            "categories": categories,
            "values": coefficients,
        }
    else:
        kind = _KINDS_BY_CLASS_NAME[type(fitted).__name__]
        parameters = {field.name: getattr(fitted, field.name) for field in fields(fitted)}
    values = {
        "view": member.view,
        "settings": member.settings,
        **add_prefix(vars(member.weights), "weights."),
        "kind": kind,
        **add_prefix(parameters, "fitted."),
    }
    return add_prefix(values, prefix)


def unpack_member(values: Mapping[str, Any], prefix: str) -> Member:
    """Rebuild a fitted classifier and its term weights from the keys that start with `prefix`.

    `values` holds the arrays and JSON values of a model file, by key.
    """
    values = select_prefix(values, prefix)
    parameters = select_prefix(values, "fitted.")
    if values["kind"] == _SPARSE_LINEAR_KIND:
        row_ends = np.cumsum(parameters.pop("row_sizes"), dtype=np.int64)
        row_starts = np.concatenate([[0], row_ends]).astype(np.int32)
        categories = parameters.pop("categories")
        packed = PackedCoefficients(row_starts, categories, parameters.pop("values"))
        fitted = PackedLinearModel(packed, **parameters)
    else:
        module, class_name = _CLASSES_BY_KIND[values["kind"]]
        fitted = getattr(import_module(f"twcat.classifiers.{module}"), class_name)(**parameters)
    weights = TermWeights(**select_prefix(values, "weights."))
    return Member(values["view"], dict(values["settings"]), weights, fitted)


def pack_encoder_member(member: EncoderMember, prefix: str) -> dict[str, Any]:
    """Return `member`, a fitted classifier of sentence embeddings, as a flat dict for a file.

    Every key starts with `prefix`.
    """
    values = {"settings": member.settings, **vars(member.fitted)}
    if isinstance(member.fitted, KernelRidge):
        values |= {name: values[name].astype(np.float16) for name in ("examples", "coefficients")}
    return add_prefix(values, prefix)


def unpack_encoder_member(values: Mapping[str, Any], prefix: str) -> EncoderMember:
    """Rebuild a classifier of sentence embeddings from the keys that start with `prefix`.

    `values` holds the arrays and JSON values of a model file, by key.
    """
    parameters: dict[str, Any] = {
        name: value.astype(np.float32) if isinstance(value, np.ndarray) else value
        for name, value in select_prefix(values, prefix).items()
    }
    settings = dict(parameters.pop("settings"))
    model_class = KernelRidge if "gamma" in parameters else DenseLinearModel
    return EncoderMember(settings, model_class(**parameters))


def add_prefix(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """Return a copy of the dict with `prefix` in front of every key."""
    return {prefix + key: value for key, value in values.items()}


def select_prefix(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """Return the items whose keys start with `prefix`, with that prefix removed."""
    return {key[len(prefix) :]: value for key, value in values.items() if key.startswith(prefix)}


def is_valid_member(member: Member, n_terms: int, n_categories: int) -> bool:
    """Return whether a loaded classifier's arrays have the right shapes, types and finite values.

    The compiled loops check no bounds, so this must hold before any of them runs.
    """
    parameters = vars(member.fitted)
    stored_documents = parameters.get("support", parameters.get("vectors"))
    n_stored = None if stored_documents is None else stored_documents.shape[0]
    expected_shapes = {
        "coefficients": (n_terms if n_stored is None else n_stored, n_categories),
        "base": (n_categories,),
        "membership": (n_stored, n_categories),
        "planes": (n_terms, n_categories**2),
        "support": (n_stored, n_terms),
        "vectors": (n_stored, n_terms),
    }
    arrays = {name: parameters[name] for name in expected_shapes if name in parameters}
    dtype = np.float32 if isinstance(member.fitted, SparseLinearModel) else np.float64
    return (
        member.weights.local in LOCAL_FORMULAS
        and member.weights.factors.shape == (1, n_terms)
        and all(array.shape == expected_shapes[name] for name, array in arrays.items())
        and all(_is_finite(array, dtype) for array in (member.weights.factors, *arrays.values()))
        and ("labels" not in parameters or parameters["labels"].shape == (n_stored,))
        and all(0 <= label < n_categories for label in parameters.get("labels", ()))
        and parameters.get("k", 1) >= 1
        and ("packed" not in parameters or _is_valid_packed(member.fitted, n_terms, n_categories))
    )


def _is_finite(array: Any, dtype: type) -> bool:
    """Return whether a dense or sparse array has this dtype and only finite values."""
    return array.dtype == dtype and np.isfinite(np.sum(array.data if issparse(array) else array))


def _is_valid_packed(model: Any, n_terms: int, n_categories: int) -> bool:
    """Return whether a linear model's sparse float16 coefficients are finite and in bounds."""
    row_starts, categories, coefficients = model.packed
    return (
        row_starts.shape == (n_terms + 1,)
        and model.biases.shape == (n_categories,)
        and (np.diff(row_starts) >= 0).all()
        and categories.shape == coefficients.shape == (row_starts[-1],)
        and categories.dtype.kind == "u"
        and categories.max(initial=0) < n_categories
        and coefficients.dtype == np.float16
        # This tests the bits for infinity and NaN, because NumPy is slow in half precision.
        and (coefficients.view(np.uint16) & 0x7FFF).max(initial=0) < 0x7C00
    )
