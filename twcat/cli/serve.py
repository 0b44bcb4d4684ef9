"""The `serve` command."""

import os
from pathlib import Path

import click

from twcat.base.errors import TwcatError
from twcat.cli import options


@click.command(short_help="Answer over HTTP with a saved model.")
@click.argument("model", type=options.FILE)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    help="0 takes any free one.",
)
@click.option("--no-token", is_flag=True, help="Answer anyone, even beyond loopback.")
@options.models_encoder
def serve(model: Path, host: str, port: int, no_token: bool, encoder: str | None) -> None:
    """Answer over HTTP: POST /predict and /explain, GET /model and /health, and a page at /.

    If TWCAT_TOKEN is set, clients must send it as a bearer token. Beyond loopback it must be set.
    """
    from twcat.model.storage import load_model
    from twcat.workflows.serve import check_servable

    try:
        from twcat.service.server import run_server
    except ImportError:
        raise TwcatError("serve needs the serve extra: pip install 'twcat[serve]'") from None
    loaded = load_model(model, encoder)
    check_servable(loaded, str(model))
    token = None if no_token else os.environ.get("TWCAT_TOKEN", "").strip() or None

    def announce(address: str) -> None:
        click.echo(f"Serving {model} at {address}", err=True)

    run_server(loaded, host, port, token, no_token, announce)
