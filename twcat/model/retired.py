"""What only the models of earlier releases need, to open and to keep their scores."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_RENAMED = {
    "shares": "weights",
    "biases": "intercepts",
    "usual_known": "min_coverage",
    "margin_shares": "margin_weights",
    "bends": "slope_changes",
    "slopes": "context_weights",
    "offsets": "context_intercepts",
}
# Version 2 had the two features of `retired_context` in the fourth and the sixth place.
_CONTEXT_ORDER = [0, 1, 2, 4, 6, 7, 3, 5]


def calibration_of_version_2(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `Calibration`, from those in a file or a pickle."""
    fields = {_RENAMED.get(name, name): value for name, value in stored.items()}
    if "context_weights" in fields:
        fields["context_weights"] = fields["context_weights"][_CONTEXT_ORDER]
    return fields


def retired_context(logits: np.ndarray, prior: np.ndarray) -> Iterator[np.ndarray]:
    yield logits * (prior / 5).astype(logits.dtype)
    yield np.maximum(logits - logits.max(axis=1, keepdims=True), -2)
