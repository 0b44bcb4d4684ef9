"""A member as the values of a bundle, for the model file and the cache."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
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

# The only classes that a file can ask for. They load late: a linear model needs no numba.
_KINDS = {
    "SparsePlanes": ("sparse_linear", "SparseLinearModel"),
    "Planes": ("fitted", "LinearModel"),
    "Neighbours": ("knn", "KnnClassifier"),
    "PairPlanes": ("pairwise", "OneVsOneLinearSvm"),
    "PairKernels": ("pairwise", "OneVsOneRbfSvm"),
    "LabelNeighbours": ("per_label", "MultilabelKnn"),
    "LabelKernels": ("per_label", "MultilabelRbfSvm"),
}
_STORED_KINDS = {class_name: stored for stored, (_, class_name) in _KINDS.items()}


def in_half_precision(values: np.ndarray) -> np.ndarray:
    """As a file holds them, so that saving changes no prediction. Three digits are plenty."""
    return as_float16(values).astype(np.float32)


def rounded(planes: SparseLinearModel) -> SparseLinearModel:
    biases, base = planes.biases.astype(np.float32), planes.base.astype(np.float32)
    return PackedLinearModel(planes.packed, biases, base)


def member_values(member: Member, prefix: str) -> dict[str, Any]:
    fitted: Any = member.fitted
    if isinstance(fitted, SparseLinearModel):
        kind, (starts, categories, coefficients) = SparseLinearModel, fitted.packed
        parts = {
            "biases": fitted.biases,
            "base": fitted.base,
            "row_sizes": np.diff(starts).astype(categories.dtype),
            "categories": categories,
            "values": coefficients,
        }
    else:
        kind, parts = type(fitted), {x.name: getattr(fitted, x.name) for x in fields(fitted)}
    values = {
        "view": member.view,
        "settings": member.settings,
        **{f"weights.{name}": value for name, value in vars(member.weights).items()},
        "kind": _STORED_KINDS[kind.__name__],
        **{f"fitted.{name}": value for name, value in parts.items()},
    }
    return {prefix + name: value for name, value in values.items()}


def member_from(values: Mapping[str, Any], prefix: str) -> Member:
    values = section(values, prefix)
    parts = section(values, "fitted.")
    module, class_name = _KINDS[values["kind"]]
    kind = getattr(import_module(f"twcat.classifiers.{module}"), class_name)
    if kind is SparseLinearModel:
        starts = np.concatenate([[0], np.cumsum(parts.pop("row_sizes"), dtype=np.int64)])
        packed = PackedCoefficients(
            starts.astype(np.int32), parts.pop("categories"), parts.pop("values")
        )
        kind = partial(PackedLinearModel, packed)
    weights = TermWeights(**section(values, "weights."))
    return Member(values["view"], dict(values["settings"]), weights, kind(**parts))


def encoder_member_values(member: EncoderMember, prefix: str) -> dict[str, Any]:
    values = {"settings": member.settings, **vars(member.fitted)}
    if isinstance(member.fitted, KernelRidge):
        values |= {name: values[name].astype(np.float16) for name in ("examples", "coefficients")}
    return {prefix + name: value for name, value in values.items()}


def encoder_member_from(values: Mapping[str, Any], prefix: str) -> EncoderMember:
    parts: dict[str, Any] = {
        name: value.astype(np.float32) if isinstance(value, np.ndarray) else value
        for name, value in section(values, prefix).items()
    }
    settings, kind = (
        dict(parts.pop("settings")),
        KernelRidge if "gamma" in parts else DenseLinearModel,
    )
    return EncoderMember(settings, kind(**parts))


def section(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): v for key, v in values.items() if key.startswith(prefix)}


def is_sound(member: Member, n_terms: int, n_categories: int) -> bool:
    """The compiled loops check no bounds, so every shape must be right before one runs."""
    fitted = vars(member.fitted)
    documents = fitted.get("support", fitted.get("vectors"))
    n_kept = None if documents is None else documents.shape[0]
    shapes = {
        "coefficients": (n_terms if n_kept is None else n_kept, n_categories),
        "base": (n_categories,),
        "membership": (n_kept, n_categories),
        "planes": (n_terms, n_categories**2),
        "support": (n_kept, n_terms),
        "vectors": (n_kept, n_terms),
    }
    arrays = {name: fitted[name] for name in shapes if name in fitted}
    precision = np.float32 if isinstance(member.fitted, SparseLinearModel) else np.float64
    return (
        member.weights.local in LOCAL_FORMULAS
        and member.weights.factors.shape == (1, n_terms)
        and all(array.shape == shapes[name] for name, array in arrays.items())
        and all(
            array.dtype == precision
            and np.isfinite(np.sum(array.data if issparse(array) else array))
            for array in (member.weights.factors, *arrays.values())
        )
        and ("labels" not in fitted or fitted["labels"].shape == (n_kept,))
        and all(0 <= label < n_categories for label in fitted.get("labels", ()))
        and fitted.get("k", 1) >= 1
        and ("packed" not in fitted or _is_sound_packed(member.fitted, n_terms, n_categories))
    )


def _is_sound_packed(planes: Any, n_terms: int, n_categories: int) -> bool:
    starts, categories, values = planes.packed
    return (
        starts.shape == (n_terms + 1,)
        and planes.biases.shape == (n_categories,)
        and (np.diff(starts) >= 0).all()
        and categories.shape == values.shape == (starts[-1],)
        and categories.dtype.kind == "u"
        and categories.max(initial=0) < n_categories
        and values.dtype == np.float16
        # By its bits: numpy is slow in half precision.
        and (values.view(np.uint16) & 0x7FFF).max(initial=0) < 0x7C00
    )


def with_terms(member: Member, columns: np.ndarray) -> Member:
    """A linear member over fewer terms."""
    planes = member.fitted
    assert isinstance(planes, SparseLinearModel)
    return replace(
        member,
        weights=replace(member.weights, factors=member.weights.factors[:, columns]),
        fitted=SparseLinearModel(planes.coefficients[columns], planes.biases, planes.base),
    )
