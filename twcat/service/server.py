"""Open the socket, and run the HTTP server until a signal stops it."""

import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn

from twcat.base.errors import RunError, TwcatError
from twcat.model.trained_model import Model
from twcat.service.guard import is_loopback
from twcat.service.routes import make_app

_BACKLOG = 1024
_SHUTDOWN_SECONDS = 25  # A container is usually killed 30 seconds after it is asked to stop.


def run_server(
    model: Model,
    host: str,
    port: int,
    token: str | None,
    allow_no_token: bool,
    announce: Callable[[str], object],
) -> None:
    """Serve a model on `host` and `port` until SIGINT or SIGTERM.

    If `token` is set, clients must send it as a bearer token. `announce` is called with the
    server's URL once requests can be made. Raise `TwcatError` if the host is not loopback and there
    is no `token`, unless `allow_no_token`.
    """
    try:
        family, socket_type, protocol, _, address = socket.getaddrinfo(
            host or "0.0.0.0", port, type=socket.SOCK_STREAM, proto=socket.IPPROTO_TCP
        )[0]
    except (OSError, UnicodeError) as error:
        raise TwcatError(f"--host {host} is not a valid address: {error}. Try 127.0.0.1.") from None
    is_local = is_loopback(str(address[0]))
    if not (is_local or token or allow_no_token):
        raise TwcatError(
            f"anyone who can reach {host} could use this model. Put a secret in TWCAT_TOKEN for "
            "clients to send as a bearer token, or pass --no-token."
        )
    config = uvicorn.Config(
        make_app(model, token, host.lower() if is_local else None),
        log_level="warning",
        access_log=False,  # A URL could contain a user's text.
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
    )
    try:
        bound_socket = socket.create_server(address, family=family, backlog=_BACKLOG)
    except OSError as error:
        raise RunError(
            f"cannot listen on {host}, port {port}: {error.strerror}. Choose another --port."
        ) from None
    # asyncio sets TCP_NODELAY only on a socket that was created with an explicit protocol.
    with socket.socket(family, socket_type, protocol, bound_socket.detach()) as listener:
        model.load_compiled_code()
        bound_host, bound_port = listener.getsockname()[:2]
        url_host = f"[{bound_host}]" if ":" in bound_host else bound_host
        # uvicorn finishes the requests in progress, and then raises the signal again.
        with suppress(KeyboardInterrupt):
            announce(f"http://{url_host}:{bound_port}")
            uvicorn.Server(config).run([listener])
