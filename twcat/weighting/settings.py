"""The `weighting` section of a config."""

from typing import Literal

from pydantic import field_validator

from twcat.base.settings import Settings
from twcat.weighting.scheme_names import scheme_name


class WeightingSettings(Settings):
    tf: Literal["default", "raw", "binary", "log", "sqrt"] = "default"
    pooling: Literal["max", "sum", "mean"] = "max"
    vocabulary: Literal["full", "positive"] = "full"
    icf: Literal["eq6", "eq5", "one-plus-log", "ratio", "times-idf"] = "eq6"
    log_odds: Literal["at-least-one", "add-half"] = "at-least-one"
    knn_unnormalised: tuple[str, ...] = ()
    """Schemes whose vectors keep their length for kNN, which then goes by dot products."""

    @field_validator("knn_unnormalised")
    @classmethod
    def _known_schemes(cls, typed: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(scheme_name, typed))
