"""Define the commands `twcat cache info`, `twcat cache clear` and `twcat cache compile`."""

from pathlib import Path

import click

from twcat.base.table import simple_table
from twcat.cli import options


@click.group()
def cache() -> None:
    """Show or empty the cache, or compile code in advance."""


@cache.command()
@options.cache_dir
def info(cache_dir: Path) -> None:
    """Show where the cache is and how much it holds."""
    from twcat.experiment.cache import Cache

    usage = Cache(cache_dir).usage()
    rows: list[list[str | int]] = [
        [stage, count, f"{size / 1e6:.1f} MB"] for stage, (count, size) in usage.items()
    ]
    options.print_tables(simple_table(str(cache_dir), ["stage", "entries", "size"], rows))


@cache.command()
@options.cache_dir
def clear(cache_dir: Path) -> None:
    """Delete twcat's cache entries, but no other files."""
    from twcat.experiment.cache import Cache

    n_removed = Cache(cache_dir).clear()
    click.echo(f"Removed {n_removed:,} entries from {cache_dir}.")


@cache.command("compile")
def compile_loops() -> None:
    """Compile the numerical code of train and predict in advance.

    Otherwise it is compiled on first use. This is useful when you build a container image.
    """
    from twcat.training.compile_ahead import compile_ahead

    click.echo(f"The compiled loops are in {compile_ahead()}.")
