"""The base class and number types for a config's sections. Each stage defines its own section."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class Settings(BaseModel):
    """An immutable group of settings that rejects unknown keys, infinity and NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _reject_boolean(value: Any) -> Any:
    """Return the value unchanged, but raise for a boolean, which pydantic would read as 0 or 1."""
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {str(value).lower()}")
    return value


NUMBER = BeforeValidator(_reject_boolean)
"""Annotate a numeric field with this, so that it rejects `true` and `false`."""
Count = Annotated[int, Field(ge=1, le=2**31 - 1), NUMBER]
Positive = Annotated[float, Field(gt=0), NUMBER]
Share = Annotated[float, Field(gt=0, lt=1), NUMBER]
