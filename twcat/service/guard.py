"""What a request must pass before any work is done for it: host, token, room and size."""

import asyncio
import hmac
import json
from contextlib import suppress
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twcat.base import limits

# A probe and a browser send no token, and these tell nothing of the model.
_OPEN_PATHS = ("/", "/health", "/openapi.json")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


def json_response(content: Any, status: int = 200, **headers: str) -> Response:
    """In ASCII, so that half a surrogate pair in a text cannot break it."""
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return Response(json.dumps(content), status, named, "application/json")


def refusal(status: int, detail: str, **headers: str) -> Response:
    return json_response({"detail": detail}, status, **headers)


class Guard:
    def __init__(self, app: ASGIApp, token: str | None, local_name: str | None) -> None:
        """`local_name` is its name on loopback, which a web page could reach by a foreign name."""
        self._app, self._token, self._local_name = app, token, local_name
        self._n_under_way = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if response := self._refused(scope["path"], Headers(scope=scope)):
            return await response(scope, receive, send)
        if scope["path"] in _OPEN_PATHS:
            return await self._app(scope, receive, send)
        self._n_under_way += 1
        try:
            body = await _body(receive)
            if isinstance(body, Response):
                return await body(scope, receive, send)
            messages = [{"type": "http.request", "body": body}]

            async def again() -> Message:
                return messages.pop() if messages else await receive()

            # Every body is JSON, whatever `curl -d` calls it.
            others = [pair for pair in scope["headers"] if pair[0] != b"content-type"]
            headers = [*others, (b"content-type", b"application/json")]
            return await self._app({**scope, "headers": headers}, again, send)
        finally:
            self._n_under_way -= 1

    def _refused(self, path: str, headers: Headers) -> Response | None:
        if self._local_name and not self._is_local(headers.get("host", "")):
            return refusal(403, "This server listens on loopback. Its Host must be localhost.")
        if path in _OPEN_PATHS:
            return None
        if self._token and not self._has_token(headers.get("authorization", "")):
            detail = "Send the server's token, as `Authorization: Bearer TOKEN`."
            return refusal(401, detail, WWW_Authenticate="Bearer")
        if int(headers.get("content-length", 0)) > limits.BODY_BYTES:
            return _too_large()
        if self._n_under_way >= limits.WAITING_REQUESTS:
            detail = f"{limits.WAITING_REQUESTS} requests are waiting already. Try again shortly."
            return refusal(503, detail, Retry_After="1")
        return None

    def _is_local(self, host: str) -> bool:
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return "@" not in host and (is_loopback(name) or name == self._local_name)
        return False

    def _has_token(self, authorization: str) -> bool:
        scheme, _, given = authorization.partition(" ")
        expected = str(self._token).encode(errors="surrogateescape")
        is_same = hmac.compare_digest(given.strip().encode("latin-1"), expected)
        return scheme.lower() == "bearer" and is_same


async def _body(receive: Receive) -> bytes | Response:
    body = bytearray()
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            while True:
                message = await receive()
                body += message.get("body", b"")
                if len(body) > limits.BODY_BYTES:
                    return _too_large()
                if not message.get("more_body"):
                    return bytes(body)
    except TimeoutError:
        detail = f"The body did not arrive within {limits.BODY_SECONDS} seconds."
        return refusal(408, detail, Connection="close")


def _too_large() -> Response:
    size = limits.BODY_BYTES // limits.MIB
    return refusal(413, f"The body is over the limit of {size} MiB. Send fewer or shorter texts.")
