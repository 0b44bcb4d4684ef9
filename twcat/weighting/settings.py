"""Define the `weighting` section of a config."""

from typing import Literal

from pydantic import field_validator

from twcat.base.settings import Settings
from twcat.weighting.scheme_names import normalise_scheme_name


class WeightingSettings(Settings):
    """The options that apply to every weighting scheme of a run."""

    tf: Literal["default", "raw", "binary", "log", "sqrt"] = "default"
    pooling: Literal["max", "sum", "mean"] = "max"
    vocabulary: Literal["full", "positive"] = "full"
    icf: Literal["eq6", "eq5", "one-plus-log", "ratio", "times-idf"] = "eq6"
    log_odds: Literal["at-least-one", "add-half"] = "at-least-one"
    knn_unnormalised: tuple[str, ...] = ()
    """These schemes give kNN unnormalised vectors, so that it ranks neighbours by dot product."""

    @field_validator("knn_unnormalised")
    @classmethod
    def _normalise_scheme_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        """Return weighting schemes' names in standard spelling, such as `tf.chi2` for `chi2`.

        Raise `TwcatError` if a name is unknown.
        """
        return tuple(map(normalise_scheme_name, names))
