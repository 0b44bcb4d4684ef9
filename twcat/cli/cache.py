"""`twcat cache info`, `clear` and `compile`."""

from pathlib import Path

import click

from twcat.base.table import simple_table
from twcat.cli import options


@click.group()
def cache() -> None:
    """Show or empty the cache, or compile ahead."""


@cache.command()
@options.cache_dir
def info(cache_dir: Path) -> None:
    """Show where the cache is and what it holds."""
    from twcat.experiment.cache import Cache

    usage = Cache(cache_dir).usage()
    rows: list[list[str | int]] = [
        [stage, count, f"{size / 1e6:.1f} MB"] for stage, (count, size) in usage.items()
    ]
    options.show(simple_table(str(cache_dir), ["stage", "entries", "size"], rows))


@cache.command()
@options.cache_dir
def clear(cache_dir: Path) -> None:
    """Remove twcat's entries, and no other files."""
    from twcat.experiment.cache import Cache

    click.echo(f"Removed {Cache(cache_dir).clear():,} entries from {cache_dir}.")


@cache.command("compile")
def compile_loops() -> None:
    """Compile the loops of predict and train now, as for a container's image."""
    from twcat.training.compile_ahead import compile_ahead

    click.echo(f"The compiled loops are in {compile_ahead()}.")
