"""The bodies of requests and responses. They also make the OpenAPI description."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Row = dict[str, Any]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class PredictRequest(_Request):
    texts: Annotated[list[str] | None, Field(examples=[["Where is my parcel?"]])] = None
    rows: Annotated[list[Row] | None, Field(description="By the names of the columns.")] = None
    top: Annotated[int | None, Field(ge=1, description="Give so many categories.")] = None
    min_score: Annotated[
        float | None, Field(allow_inf_nan=False, description="Give no category below this.")
    ] = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.texts is None) == (self.rows is None):
            raise ValueError('send either "texts" or "rows"')
        return self


class ExplainRequest(_Request):
    text: Annotated[str | None, Field(examples=["Where is my parcel?"])] = None
    row: Row | None = None
    category: Annotated[str | None, Field(description="By default the likeliest.")] = None
    top: Annotated[int, Field(ge=1, description="How many terms.")] = 10

    @model_validator(mode="before")
    @classmethod
    def _also_as_for_predict(cls, body: Any) -> Any:
        for name in ("text", "row") if isinstance(body, dict) else ():
            if isinstance(given := body.get(f"{name}s"), list) and len(given) == 1:
                return {name: given[0], **{k: v for k, v in body.items() if k != f"{name}s"}}
        return body

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.text is None) == (self.row is None):
            raise ValueError('send either one "text" or one "row"')
        return self


class Prediction(BaseModel):
    """With `top`, also `predicted_2`, `score_2` and so on. With several labels, both are lists."""

    model_config = ConfigDict(extra="allow")

    predicted: str | list[str] | None
    score: float | list[float]


class Predictions(BaseModel):
    predictions: list[Prediction]


class Term(BaseModel):
    term: str
    speaks_for: str
    by: float


class Explanation(Prediction):
    category: str
    category_score: float
    rival: str | None
    rival_score: float | None
    terms: list[Term]
    encoder_asked: bool | None


class Refusal(BaseModel):
    detail: str
