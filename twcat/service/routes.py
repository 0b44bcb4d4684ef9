"""The routes. What they answer is in `workflows/serve.py`."""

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
from twcat.service.guard import Guard, json_response, refusal
from twcat.service.schemas import ExplainRequest, Explanation, Predictions, PredictRequest, Refusal
from twcat.version import __version__
from twcat.workflows import serve

_QUICK_DOCUMENTS, _QUICK_CHARACTERS = 16, 20_000
_REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": Refusal, "description": meaning}
    for status, meaning in {
        400: "The body cannot be read",
        401: "The token is missing or wrong",
        413: "The body or the batch is too large",
        422: "The body is not what the route takes",
        503: "Too many requests are waiting",
    }.items()
}


def make_app(model: Model, token: str | None, local_name: str | None) -> FastAPI:
    """See `Guard` for the last two."""
    # The usual pages of documentation would load their scripts from another host.
    app = FastAPI(title="twcat", version=__version__, docs_url=None, redoc_url=None)
    app.add_middleware(Guard, token=token, local_name=local_name)
    # At least two, so that one large request does not hold up the small ones.
    pool = ThreadPoolExecutor(max(2, usable_cores()))
    page = files(__package__).joinpath("page.html").read_text("utf-8")
    secured: Any = {"security": [{"token": []}]} if token else None

    @app.post("/predict", response_model=Predictions, responses=_REFUSALS, openapi_extra=secured)
    async def predict(body: PredictRequest) -> Response:
        """Label texts or rows, as `twcat predict --format jsonl` does."""
        given = body.texts or body.rows or []
        if len(given) > limits.BATCH_DOCUMENTS:
            most = f"{limits.BATCH_DOCUMENTS:,}"
            return refusal(
                413, f"{len(given):,} documents are over the limit of {most}. Send fewer."
            )
        work = partial(serve.predictions, model, given, body.top, body.min_score)
        found = work() if _is_quick(model, given) else await asyncio.wrap_future(pool.submit(work))
        return json_response({"predictions": found})

    @app.post("/explain", response_model=Explanation, responses=_REFUSALS, openapi_extra=secured)
    async def explain(body: ExplainRequest) -> Response:
        """The terms behind one decision, as `twcat explain --format json` gives them."""
        given = body.text if body.text is not None else body.row or {}
        work = pool.submit(serve.explanation, model, given, body.category, body.top)
        return json_response(await asyncio.wrap_future(work))

    @app.get("/model", openapi_extra=secured)
    async def describe() -> Response:
        """The model's categories, columns and settings."""
        return json_response(serve.description(model))

    @app.get("/health")
    async def health() -> Response:
        """200 once the server can answer."""
        return json_response({"status": "ok"})

    @app.get("/", include_in_schema=False)
    async def home() -> Response:
        return HTMLResponse(page, headers={"Content-Security-Policy": _policy(page)})

    app.add_exception_handler(TwcatError, lambda _, error: refusal(422, str(error)))
    app.add_exception_handler(RequestValidationError, _invalid)
    if token:
        app.openapi()["components"]["securitySchemes"] = {
            "token": {"type": "http", "scheme": "bearer"}
        }
    return app


def _is_quick(model: Model, given: Sequence[serve.Given]) -> bool:
    """Whether handing it to a thread, which then vies for the interpreter, would take longer."""
    return (
        model.is_ready
        and model.scorer.is_linear
        and model.encoder_stage is None
        and len(given) <= _QUICK_DOCUMENTS
        and sum(len(str(each)) for each in given) <= _QUICK_CHARACTERS
    )


def _invalid(_: Request, error: Any) -> Response:
    """The first fault and its place. FastAPI's own answer would repeat the whole input."""
    first = error.errors()[0]
    if first["type"] == "json_invalid":
        where = f"{first['ctx']['error']}, at character {first['loc'][-1]}"
        return refusal(400, f"The body is no JSON: {where}.")
    place = ".".join(map(str, first["loc"][1:])) or "The body"
    return refusal(422, f"{place[:100]}: {first['msg'].removeprefix('Value error, ')}.")


def _policy(page: str) -> str:
    """The page may run its own script and style, and ask this server. Nothing else."""

    def own(tag: str) -> str:
        (content,) = re.findall(f"<{tag}>(.*?)</{tag}>", page, re.DOTALL)
        digest = base64.b64encode(hashlib.sha256(content.encode()).digest()).decode()
        return f"{tag}-src 'sha256-{digest}'"

    rules = ("default-src 'none'", "connect-src 'self'", "img-src data:", "frame-ancestors 'none'")
    return "; ".join((*rules, own("script"), own("style")))
