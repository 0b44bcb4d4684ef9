"""Options that several commands share. Like all of `cli`, this imports nothing heavy at the top."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from twcat.base.names import CLASSIFIERS, ENGINES
from twcat.base.table import Table

if TYPE_CHECKING:
    from twcat.execution.runner import Resources

Command = Callable[..., Any]
FOLDER = click.Path(file_okay=False, path_type=Path)
FILE = click.Path(dir_okay=False, path_type=Path)


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def completing(names: Callable[[], Iterable[str]]) -> Callable[..., list[str]]:
    return lambda _context, _parameter, typed: [name for name in names() if name.startswith(typed)]


def _user_cache() -> Path:
    from platformdirs import user_cache_path

    return user_cache_path("twcat")


def _scheme_names() -> Iterable[str]:
    from twcat.weighting.schemes import SCHEMES

    return SCHEMES


data_dir = click.option(
    "--data-dir",
    type=FOLDER,
    default="data",
    envvar="TWCAT_DATA",
    show_envvar=True,
    show_default=True,
    help="Where corpora are kept.",
)
cache_dir = click.option(
    "--cache-dir",
    type=FOLDER,
    default=_user_cache,
    envvar="TWCAT_CACHE",
    show_envvar=True,
    show_default="the user's cache folder",
    help="Where finished work is kept.",
)
out = click.option(
    "--out", type=FOLDER, default="results", show_default=True, help="Where results go."
)
results = click.option(
    "--results", type=FOLDER, default="results", show_default=True, help="The results folder."
)
jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Workers.  [default: all cores]",
)
no_cache = click.option("--no-cache", is_flag=True, help="Neither read nor write the cache.")
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Compute on a Dask cluster: tcp://HOST:PORT."
)
computing = together(
    jobs,
    click.option(
        "--engine",
        type=click.Choice(ENGINES, case_sensitive=False),
        default="fast",
        show_default=True,
        help="libsvm is the slow, plain reference.",
    ),
    scheduler,
    data_dir,
    cache_dir,
)
models_encoder = click.option(
    "--encoder", metavar="FOLDER|NAME", help="The model's encoder, if it is not where it was."
)


def _format(*names: str) -> Callable[[Command], Command]:
    choice = click.Choice(names, case_sensitive=False)
    return click.option("--format", "format_", type=choice, default=names[0], show_default=True)


table_format = _format("markdown", "csv", "latex")
table_or_json = _format("markdown", "csv", "latex", "json")
text_or_json = _format("text", "json")
terms = together(
    click.option(
        "--stop-words",
        type=click.Choice(["none", "english", "english-long"]),
        help="Words to drop.  [default: none]",
    ),
    click.option("--stem", is_flag=True, help="Reduce English words to their Porter stems."),
    click.option(
        "--tf", type=click.Choice(["raw", "binary", "log", "sqrt"]), help="How a count is scaled."
    ),
    click.option(
        "--ngrams",
        type=click.IntRange(1, 3),
        metavar="N",
        help="Also use phrases of up to N words.",
    ),
    click.option(
        "--characters",
        type=click.IntRange(0, 8),
        metavar="N",
        help="Also use character n-grams of up to N characters; 0 for none.",
    ),
    click.option(
        "--encoder",
        metavar="FOLDER|NAME",
        help="Also use this pretrained sentence encoder. A name is fetched from Hugging Face.",
    ),
    click.option(
        "--effort",
        type=click.Choice(["quick", "normal", "thorough"], case_sensitive=False),
        help="How much work to do.  [default: normal]",
    ),
    click.option(
        "--folds",
        type=click.IntRange(min=2),
        metavar="N",
        help="Folds of the cross-validation.  [default: 5]",
    ),
    click.option(
        "--seed", type=click.IntRange(min=0), metavar="N", help="Seeds the folds.  [default: 0]"
    ),
)


def scheme(description: str, multiple: bool = True) -> Callable[[Command], Command]:
    name = "schemes" if multiple else "scheme"
    return click.option(
        "--scheme",
        name,
        multiple=multiple,
        metavar="S",
        shell_complete=completing(_scheme_names),
        help=description,
    )


def classifier(description: str, multiple: bool = True) -> Callable[[Command], Command]:
    return click.option(
        "--classifier",
        "classifiers" if multiple else "classifier",
        multiple=multiple,
        metavar="C",
        shell_complete=completing(lambda: CLASSIFIERS),
        help=f"{description} One of {', '.join(CLASSIFIERS)}.",
    )


def resources(cache_dir: Path | None, no_cache: bool = False, **how: Any) -> "Resources":
    from twcat.execution.runner import Resources
    from twcat.experiment.cache import Cache

    return Resources(Cache(None if no_cache else cache_dir), **how)


def show(*tables: Table, format_: str = "markdown") -> None:
    from twcat.report.formats import RENDERERS

    click.echo("\n".join(map(RENDERERS[format_], tables)), nl=False)


def show_json(values: dict[str, Any]) -> None:
    click.echo(json.dumps(values, indent=2, ensure_ascii=False))
