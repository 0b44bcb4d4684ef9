"""Define the bodies of requests and responses. Their names and docstrings appear in OpenAPI."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Row = dict[str, Any]


class _Request(BaseModel):
    """A request body that allows neither unknown fields nor type conversions."""

    model_config = ConfigDict(extra="forbid", strict=True)


class PredictRequest(_Request):
    """The documents to label, as either `texts` or `rows`."""

    texts: Annotated[list[str] | None, Field(examples=[["Where is my parcel?"]])] = None
    rows: Annotated[
        list[Row] | None, Field(description="Each row maps the model's column names to values.")
    ] = None
    top: Annotated[
        int | None, Field(ge=1, description="Return this many of the most likely categories.")
    ] = None
    min_score: Annotated[
        float | None,
        Field(allow_inf_nan=False, description="Return no category that scores below this."),
    ] = None

    @model_validator(mode="after")
    def _require_texts_or_rows(self) -> Self:
        """Require exactly one of `texts` and `rows`."""
        if (self.texts is None) == (self.rows is None):
            raise ValueError('send either "texts" or "rows"')
        return self


class ExplainRequest(_Request):
    """The document whose prediction is to be explained, as either `text` or `row`."""

    text: Annotated[str | None, Field(examples=["Where is my parcel?"])] = None
    row: Row | None = None
    category: Annotated[
        str | None, Field(description="The category to explain. By default, the most likely one.")
    ] = None
    top: Annotated[int, Field(ge=1, description="The number of terms to list.")] = 10

    @model_validator(mode="before")
    @classmethod
    def _accept_predict_body(cls, body: Any) -> Any:
        """Rewrite `texts` or `rows` with one item, as sent to /predict, to `text` or `row`."""
        if not isinstance(body, dict):
            return body
        for singular, plural in (("text", "texts"), ("row", "rows")):
            items = body.get(plural)
            if isinstance(items, list) and len(items) == 1:
                other_fields = {key: value for key, value in body.items() if key != plural}
                return {singular: items[0], **other_fields}
        return body

    @model_validator(mode="after")
    def _require_text_or_row(self) -> Self:
        """Require exactly one of `text` and `row`."""
        if (self.text is None) == (self.row is None):
            raise ValueError('send either one "text" or one "row"')
        return self


class Prediction(BaseModel):
    """One document's predicted category and its score.

    A request with `top` also gets `predicted_2`, `score_2` and so on. For a multi-label model,
    `predicted` and `score` are lists.
    """

    model_config = ConfigDict(extra="allow")

    predicted: str | list[str] | None
    score: float | list[float]


class Predictions(BaseModel):
    """The predictions, in the order of the request's documents."""

    predictions: list[Prediction]


class Term(BaseModel):
    """A term of the document, the category that it favours, and by how much."""

    term: str
    speaks_for: str
    by: float


class Explanation(Prediction):
    """A prediction, with the terms that favour `category` or its closest competitor, `rival`."""

    category: str
    category_score: float
    rival: str | None
    rival_score: float | None
    terms: list[Term]
    encoder_asked: bool | None


class Refusal(BaseModel):
    """The reason why a request was rejected."""

    detail: str
