"""Listen, and answer until a signal comes."""

import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn

from twcat.base.errors import RunError, TwcatError
from twcat.model.trained_model import Model
from twcat.service.guard import is_loopback
from twcat.service.routes import make_app

_BACKLOG = 1024
_SECONDS_TO_FINISH = 25  # a container is usually killed after 30


def run_server(
    model: Model,
    host: str,
    port: int,
    token: str | None,
    may_be_open: bool,
    announce: Callable[[str], object],
) -> None:
    """`announce` gets the address, once a request can be made."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            host or "0.0.0.0", port, type=socket.SOCK_STREAM, proto=socket.IPPROTO_TCP
        )[0]
    except (OSError, UnicodeError) as error:
        raise TwcatError(f"--host {host} is no address: {error}. Try 127.0.0.1.") from None
    is_local = is_loopback(str(address[0]))
    if not (is_local or token or may_be_open):
        raise TwcatError(
            f"anyone who can reach {host} could use this model. Put a secret in TWCAT_TOKEN for "
            "clients to send as a bearer token, or pass --no-token."
        )
    config = uvicorn.Config(
        make_app(model, token, host.lower() if is_local else None),
        log_level="warning",
        access_log=False,  # an address could have a text in it
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    try:
        bound = socket.create_server(address, family=family, backlog=_BACKLOG)
    except OSError as error:
        raise RunError(
            f"cannot listen on {host}, port {port}: {error.strerror}. Choose another --port."
        ) from None
    # asyncio sends without delay only on a socket that names its protocol.
    with socket.socket(family, kind, protocol, bound.detach()) as listener:
        model.get_ready()
        name, port = listener.getsockname()[:2]
        # uvicorn finishes the requests under way, and then passes the signal on.
        with suppress(KeyboardInterrupt):
            announce(f"http://{f'[{name}]' if ':' in name else name}:{port}")
            uvicorn.Server(config).run([listener])
