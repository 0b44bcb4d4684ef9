"""Define the HTTP routes. Their answers are computed in `workflows/serve.py`."""

import asyncio
import base64
import hashlib
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, Response

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.model.trained_model import Model
from twcat.runtime.threads import usable_cores
from twcat.service.guard import GuardMiddleware, make_error_response, make_json_response
from twcat.service.schemas import ExplainRequest, Explanation, Predictions, PredictRequest, Refusal
from twcat.version import __version__
from twcat.workflows import serve

_MAX_INLINE_DOCUMENTS = 16
_MAX_INLINE_CHARACTERS = 20_000
_ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"model": Refusal, "description": meaning}
    for status, meaning in {
        400: "The body cannot be read",
        401: "The token is missing or wrong",
        413: "The body or the batch is too large",
        422: "The body has a missing or invalid field",
        503: "Too many requests are waiting",
    }.items()
}


def make_app(model: Model, token: str | None, local_name: str | None) -> FastAPI:
    """Return the FastAPI application that serves a model.

    If `token` is set, clients must send it as a bearer token. `local_name` is the server's host
    name if it listens on loopback, and then requests for other hosts are rejected.
    """
    # FastAPI's documentation pages would load their scripts from another host.
    app = FastAPI(title="twcat", version=__version__, docs_url=None, redoc_url=None)
    app.add_middleware(GuardMiddleware, token=token, local_name=local_name)
    # With at least two threads, one large request does not hold up the small ones.
    pool = ThreadPoolExecutor(max(2, usable_cores()))
    page = files(__package__).joinpath("page.html").read_text("utf-8")
    security: Any = {"security": [{"token": []}]} if token else None

    @app.post(
        "/predict", response_model=Predictions, responses=_ERROR_RESPONSES, openapi_extra=security
    )
    async def predict(body: PredictRequest) -> Response:
        """Label texts or rows, as `twcat predict --format jsonl` does."""
        inputs = body.texts or body.rows or []
        if len(inputs) > limits.BATCH_DOCUMENTS:
            detail = (
                f"{len(inputs):,} documents are over the limit of {limits.BATCH_DOCUMENTS:,}. "
                "Send fewer in each request."
            )
            return make_error_response(413, detail)
        compute = partial(serve.predict_inputs, model, inputs, body.top, body.min_score)
        if _should_predict_inline(model, inputs):
            predictions = compute()
        else:
            predictions = await asyncio.wrap_future(pool.submit(compute))
        return make_json_response({"predictions": predictions})

    @app.post(
        "/explain", response_model=Explanation, responses=_ERROR_RESPONSES, openapi_extra=security
    )
    async def explain(body: ExplainRequest) -> Response:
        """List the terms behind one prediction, as `twcat explain --format json` does."""
        text_or_row = body.text if body.text is not None else body.row or {}
        future = pool.submit(serve.explain_input, model, text_or_row, body.category, body.top)
        return make_json_response(await asyncio.wrap_future(future))

    @app.get("/model", openapi_extra=security)
    async def describe() -> Response:
        """Return the model's categories, columns and settings."""
        return make_json_response(serve.describe_served_model(model))

    @app.get("/health")
    async def health() -> Response:
        """Return status 200 once the server is ready."""
        return make_json_response({"status": "ok"})

    @app.get("/", include_in_schema=False)
    async def home() -> Response:
        """Return the web page for trying the model."""
        return HTMLResponse(page, headers={"Content-Security-Policy": _make_security_policy(page)})

    app.add_exception_handler(TwcatError, lambda _, error: make_error_response(422, str(error)))
    app.add_exception_handler(RequestValidationError, _handle_validation_error)
    if token:
        app.openapi()["components"]["securitySchemes"] = {
            "token": {"type": "http", "scheme": "bearer"}
        }
    return app


def _should_predict_inline(model: Model, inputs: Sequence[serve.TextOrRow]) -> bool:
    """Return whether a request is small enough to answer directly in the event loop.

    Handing such a request to a thread, which then competes for the GIL, would take longer.
    """
    return (
        model.has_compiled_code
        and model.scorer.is_linear
        and model.encoder_stage is None
        and len(inputs) <= _MAX_INLINE_DOCUMENTS
        and sum(len(str(item)) for item in inputs) <= _MAX_INLINE_CHARACTERS
    )


def _handle_validation_error(request: Request, error: Any) -> Response:
    """Return an error response that names the first problem in a request's body.

    FastAPI's own response would repeat the entire input.
    """
    problem = error.errors()[0]
    is_explain = request.scope["path"].endswith("/explain")
    example = '{"text": "some text"}' if is_explain else '{"texts": ["some text"]}'
    if problem["type"] == "json_invalid":
        # Some of the parser's messages end in "at", such as "Unterminated string starting at".
        reason = problem["ctx"]["error"].removesuffix(" at")
        position = problem["loc"][-1] + 1
        detail = (
            f"The body is not valid JSON: {reason[:1].lower()}{reason[1:]} at character "
            f"{position}. Send a JSON object such as {example}."
        )
        return make_error_response(400, detail)
    field = ".".join(map(str, problem["loc"][1:]))[:100]
    if problem["type"] == "extra_forbidden":
        request_class = ExplainRequest if is_explain else PredictRequest
        keys = ", ".join(f'"{key}"' for key in request_class.model_fields)
        detail = f'The key "{field}" is unknown. The accepted keys are {keys}, as in {example}.'
    elif field or problem["type"] == "value_error":
        detail = f"{field or 'The body'}: {problem['msg'].removeprefix('Value error, ')}."
    else:
        detail = f"The body must be a JSON object such as {example}."
    return make_error_response(422, detail)


def _make_security_policy(page: str) -> str:
    """Return a Content-Security-Policy header value for the HTML text `page`.

    It lets the browser use only the page's inline script and style, and contact only this server.
    """
    rules = ["default-src 'none'", "connect-src 'self'", "img-src data:", "frame-ancestors 'none'"]
    for tag in ("script", "style"):
        (content,) = re.findall(f"<{tag}>(.*?)</{tag}>", page, re.DOTALL)
        digest = base64.b64encode(hashlib.sha256(content.encode()).digest()).decode()
        rules.append(f"{tag}-src 'sha256-{digest}'")
    return "; ".join(rules)
