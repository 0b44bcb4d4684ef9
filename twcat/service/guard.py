"""Check each request's host, token and size, and the server's load, before doing any work."""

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

# Health probes and browsers send no token, and these paths reveal nothing about the model.
_PUBLIC_PATHS = ("/", "/health", "/openapi.json")


def is_loopback(host: str) -> bool:
    """Return whether `host` is "localhost" or a loopback address such as 127.0.0.1."""
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


def make_json_response(content: Any, status: int = 200, **headers: str) -> Response:
    """Return a JSON response. Underscores in the names of `headers` become hyphens.

    The body is ASCII, so that a lone surrogate in a text cannot break its encoding.
    """
    http_headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return Response(json.dumps(content), status, http_headers, "application/json")


def make_error_response(status: int, detail: str, **headers: str) -> Response:
    """Return an HTTP error response whose JSON body is `{"detail": detail}`."""
    return make_json_response({"detail": detail}, status, **headers)


class GuardMiddleware:
    """ASGI middleware that rejects unauthorised, oversized and excess requests.

    If `token` is set, clients must send it as a bearer token. `local_name` is the server's host
    name if it listens on loopback, and otherwise None. A loopback server rejects any foreign Host
    header, because a web page could reach it under such a name (DNS rebinding).
    """

    def __init__(self, app: ASGIApp, token: str | None, local_name: str | None) -> None:
        """Wrap `app`, and require `token` as a bearer token unless it is None.

        `local_name` is the server's host name if it listens on loopback, and then requests for
        other hosts are rejected.
        """
        self._app = app
        self._token = token
        self._local_name = local_name
        self._n_active_requests = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Reject the request, or read its body and pass it on to the application."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if rejection := self._check_request(scope["path"], Headers(scope=scope)):
            return await rejection(scope, receive, send)
        if scope["path"] in _PUBLIC_PATHS:
            return await self._app(scope, receive, send)
        self._n_active_requests += 1
        try:
            body = await _read_body(receive)
            if isinstance(body, Response):
                return await body(scope, receive, send)
            messages = [{"type": "http.request", "body": body}]

            async def replay_body() -> Message:
                """Return the body that was already read, and after that the client's messages."""
                return messages.pop() if messages else await receive()

            # Every body is treated as JSON, because `curl -d` labels it as a form.
            headers = [header for header in scope["headers"] if header[0] != b"content-type"]
            headers.append((b"content-type", b"application/json"))
            return await self._app({**scope, "headers": headers}, replay_body, send)
        finally:
            self._n_active_requests -= 1

    def _check_request(self, path: str, headers: Headers) -> Response | None:
        """Return an error response if a request must be refused, and otherwise None.

        The reasons are a foreign Host header, a wrong token, a declared size over the limit, and
        too many requests in progress.
        """
        if self._local_name and not self._is_local_host(headers.get("host", "")):
            detail = "This server accepts only local requests. The Host header must be localhost."
            return make_error_response(403, detail)
        if path in _PUBLIC_PATHS:
            return None
        if self._token and not self._has_valid_token(headers.get("authorization", "")):
            detail = "The token is missing or wrong. Send it as `Authorization: Bearer TOKEN`."
            return make_error_response(401, detail, WWW_Authenticate="Bearer")
        if int(headers.get("content-length", 0)) > limits.BODY_BYTES:
            return _make_too_large_response()
        if self._n_active_requests >= limits.WAITING_REQUESTS:
            detail = f"{limits.WAITING_REQUESTS} requests are waiting already. Try again shortly."
            return make_error_response(503, detail, Retry_After="1")
        return None

    def _is_local_host(self, host: str) -> bool:
        """Return whether a Host header names a loopback address or this server's own name."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return "@" not in host and (is_loopback(name) or name == self._local_name)
        return False

    def _has_valid_token(self, authorization: str) -> bool:
        """Return whether an Authorization header carries the server's bearer token."""
        scheme, _, received = authorization.partition(" ")
        expected = str(self._token).encode(errors="surrogateescape")
        is_same = hmac.compare_digest(received.strip().encode("latin-1"), expected)
        return scheme.lower() == "bearer" and is_same


async def _read_body(receive: Receive) -> bytes | Response:
    """Return a request's full body, or an error response if it is too large or too slow."""
    body = bytearray()
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            while True:
                message = await receive()
                body += message.get("body", b"")
                if len(body) > limits.BODY_BYTES:
                    return _make_too_large_response()
                if not message.get("more_body"):
                    return bytes(body)
    except TimeoutError:
        detail = f"The body did not arrive within {limits.BODY_SECONDS} seconds."
        return make_error_response(408, detail, Connection="close")


def _make_too_large_response() -> Response:
    """Return the 413 response for a request body that is over the size limit."""
    limit_mib = limits.BODY_BYTES // limits.MIB
    detail = f"The body is over the limit of {limit_mib} MiB. Send fewer or shorter texts."
    return make_error_response(413, detail)
