"""What only the models of earlier releases need, in order to open and to keep their scores."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from twcat.text.term_counts import WORDS

_FORMAT_2_FIELD_NAMES = {
    "shares": "weights",
    "biases": "intercepts",
    "usual_known": "min_coverage",
    "margin_shares": "margin_weights",
    "bends": "slope_changes",
    "slopes": "context_weights",
    "offsets": "context_intercepts",
}
# Format 2 stored the weights of its two extra features in the fourth and the sixth place.
_FORMAT_2_CONTEXT_ORDER = [0, 1, 2, 4, 6, 7, 3, 5]


def upgrade_format_1_values(values: dict[str, Any]) -> dict[str, Any]:
    """Return the contents of a model file of version 1, under the keys that later versions use.

    Such a file holds one classifier of words, and gives no probabilities.
    """
    member = {f"member0.{key}": value for key, value in (values | {"view": WORDS}).items()}
    return values | member | {"terms": {WORDS: values["terms"]}, "members": 1, "calibration": None}


def upgrade_format_2_calibration(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the parameters that turn scores into probabilities from file version 2's layout.

    `stored` holds them by name, from a file or a pickle. The result holds them renamed and
    reordered, as the keyword arguments of the current calibration classes.
    """
    fields = {_FORMAT_2_FIELD_NAMES.get(name, name): value for name, value in stored.items()}
    if "context_weights" in fields:
        fields["context_weights"] = fields["context_weights"][_FORMAT_2_CONTEXT_ORDER]
    return fields


def format_2_context_features(logits: np.ndarray, prior_logits: np.ndarray) -> Iterator[np.ndarray]:
    """Yield two more inputs from which multi-label models of file version 2 correct their logits.

    Both are documents × labels: each logit times its label's prior log-odds / 5, and each logit
    minus the document's highest, but at least -2.
    """
    yield logits * (prior_logits / 5).astype(logits.dtype)
    yield np.maximum(logits - logits.max(axis=1, keepdims=True), -2)
