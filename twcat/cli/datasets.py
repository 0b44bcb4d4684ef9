"""The commands that fetch and show data: inspect, download."""

from pathlib import Path
from typing import Any

import click

from twcat.cli import options
from twcat.cli.reading import DATA, origin_of, reading


@click.command()
@click.argument("data", type=DATA)
@options.text_or_json
@options.data_dir
@reading
def inspect(corpus: dict[str, Any], format_: str, data_dir: Path) -> None:
    """Show how labelled data is understood.

    DATA is a file, a folder per category, an archive of either, or a corpus name.
    """
    from twcat.workflows.inspect import inspect_data, inspection_table

    origin = origin_of(corpus, data_dir)
    facts = inspect_data(origin)
    if format_ == "json":
        options.show_json(facts)
    else:
        options.show(inspection_table(origin.place, facts))


@click.command()
@click.argument("corpora", nargs=-1, required=True, metavar="CORPUS...")
@click.option(
    "--source",
    type=click.Choice(["upstream", "package"]),
    help="package is a wheel, through pip.  [default: the first that works]",
)
@click.option(
    "--from",
    "origin",
    metavar="PATH",
    type=click.Path(),
    help="Take it from this archive, folder or URL.",
)
@click.option(
    "--if-missing", is_flag=True, help="Keep a copy from any source, whatever --source says."
)
@options.data_dir
def download(
    corpora: tuple[str, ...],
    source: str | None,
    origin: str | None,
    if_missing: bool,
    data_dir: Path,
) -> None:
    """Fetch corpora, and print where each is.

    CORPUS is reuters52, 20ng, la12 or 20ng-bydate. A copy that is there is checked and kept.
    """
    from twcat.corpora.catalog import find_copy
    from twcat.corpora.download import adopt, obtain
    from twcat.corpora.settings import corpus_name

    for name in list(map(corpus_name, corpora)):
        copy = find_copy(name, data_dir) if if_missing else None
        if origin and not copy:
            copy = adopt(name, origin, data_dir)
        else:
            copy = copy or obtain(name, data_dir, source)
            copy.read()
        click.echo(copy.path)
