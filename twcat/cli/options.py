"""Define the options and the output helpers that several commands share."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from twcat.base.names import CLASSIFIERS, ENGINES
from twcat.base.table import Table

if TYPE_CHECKING:
    from twcat.execution.runner import Resources

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]
FOLDER = click.Path(file_okay=False, path_type=Path)
FILE = click.Path(dir_okay=False, path_type=Path)


def combine(*options: Decorator) -> Decorator:
    """Return one decorator that adds all these click options to a command, in this order."""

    def decorate(command: Command) -> Command:
        """Return the command with all the options added."""
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def make_scheme_option(help_text: str, multiple: bool = True) -> Decorator:
    """Return a click decorator that adds `--scheme`, which names a term weighting scheme.

    If `multiple`, it may be repeated and the command's parameter is `schemes` instead of `scheme`.
    """
    return click.option(
        "--scheme",
        "schemes" if multiple else "scheme",
        multiple=multiple,
        metavar="S",
        shell_complete=_make_completer(_load_scheme_names),
        help=help_text,
    )


def make_classifier_option(help_text: str, multiple: bool = True) -> Decorator:
    """Return a click decorator that adds `--classifier`, with the choices added to its help.

    If `multiple`, it may be repeated and the command's parameter is `classifiers`.
    """
    return click.option(
        "--classifier",
        "classifiers" if multiple else "classifier",
        multiple=multiple,
        metavar="C",
        shell_complete=_make_completer(lambda: CLASSIFIERS),
        help=f"{help_text} The choices are {', '.join(CLASSIFIERS)}.",
    )


def make_format_option(*formats: str) -> Decorator:
    """Return a `--format` option with these choices, of which the first is the default."""
    return click.option(
        "--format",
        "format_",
        type=click.Choice(formats, case_sensitive=False),
        default=formats[0],
        show_default=True,
        help="The format of the output.",
    )


def _make_completer(list_names: Callable[[], Iterable[str]]) -> Callable[..., list[str]]:
    """Return a click tab-completion callback that offers the names which start as typed."""

    def complete(_context: click.Context, _parameter: click.Parameter, prefix: str) -> list[str]:
        """Return the names that start with the typed `prefix`."""
        return [name for name in list_names() if name.startswith(prefix)]

    return complete


def _get_default_cache_dir() -> Path:
    """Return twcat's folder in the user's cache directory, such as `~/.cache/twcat`."""
    from platformdirs import user_cache_path

    return user_cache_path("twcat")


def _load_scheme_names() -> Iterable[str]:
    """Return the names of the built-in schemes. This loads NumPy, so it is called only on Tab."""
    from twcat.weighting.schemes import SCHEMES

    return SCHEMES


data_dir = click.option(
    "--data-dir",
    type=FOLDER,
    default="data",
    envvar="TWCAT_DATA",
    show_envvar=True,
    show_default=True,
    help="The folder for downloaded corpora.",
)
cache_dir = click.option(
    "--cache-dir",
    type=FOLDER,
    default=_get_default_cache_dir,
    envvar="TWCAT_CACHE",
    show_envvar=True,
    show_default="the user's cache folder",
    help="The folder in which finished work is kept for reuse.",
)
out = click.option(
    "--out",
    type=FOLDER,
    default="results",
    show_default=True,
    help="The folder to write results to.",
)
results = click.option(
    "--results",
    "results_dir",
    type=FOLDER,
    default="results",
    show_default=True,
    help="The folder to read results from.",
)
output_file = click.option(
    "-o", "--output", type=FILE, help="The file to write.  [default: stdout]"
)
jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="The number of parallel workers.  [default: all cores]",
)
no_cache = click.option("--no-cache", is_flag=True, help="Neither read nor write the cache.")
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Compute on the Dask cluster whose scheduler is at tcp://HOST:PORT.",
)
computing = combine(
    jobs,
    click.option(
        "--engine",
        type=click.Choice(ENGINES, case_sensitive=False),
        default="fast",
        show_default=True,
        help="Use twcat's own solvers (fast), or scikit-learn's slower reference ones (libsvm).",
    ),
    scheduler,
    data_dir,
    cache_dir,
)
model_encoder = click.option(
    "--encoder",
    metavar="FOLDER|NAME",
    help="Where to find the model's sentence encoder, if it has moved since training.",
)
table_format = make_format_option("markdown", "csv", "latex")
table_or_json = make_format_option("markdown", "csv", "latex", "json")
text_or_json = make_format_option("text", "json")
learning = combine(
    click.option(
        "--stop-words",
        type=click.Choice(["none", "english", "english-long"]),
        help="The list of common words to ignore.  [default: none]",
    ),
    click.option("--stem", is_flag=True, help="Reduce English words to their Porter stems."),
    click.option(
        "--tf",
        type=click.Choice(["raw", "binary", "log", "sqrt"]),
        help="How a term's count in a document is scaled before it is weighted.",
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
        help="Also use this pretrained sentence encoder. A NAME is downloaded from Hugging Face.",
    ),
    click.option(
        "--effort",
        type=click.Choice(["quick", "normal", "thorough"], case_sensitive=False),
        help="How much time to spend in return for better results.  [default: normal]",
    ),
    click.option(
        "--folds",
        type=click.IntRange(min=2),
        metavar="N",
        help="The number of cross-validation folds.  [default: 5]",
    ),
    click.option(
        "--seed",
        type=click.IntRange(min=0),
        metavar="N",
        help="The random seed for the folds.  [default: 0]",
    ),
)


def make_resources(
    cache_dir: Path | None, no_cache: bool = False, **execution_options: Any
) -> "Resources":
    """Return the cache and the settings for parallel work that a command's options describe.

    `execution_options` holds any of `jobs`, `engine` (which solvers to use) and `scheduler` (a Dask
    cluster's address).
    """
    from twcat.execution.runner import Resources
    from twcat.experiment.cache import Cache

    return Resources(Cache(None if no_cache else cache_dir), **execution_options)


def print_tables(*tables: Table, format_: str = "markdown") -> None:
    """Print tables to stdout as "markdown", "csv" or "latex"."""
    from twcat.report.formats import RENDERERS

    click.echo("\n".join(map(RENDERERS[format_], tables)), nl=False)


def print_json(values: dict[str, Any]) -> None:
    """Print a dict to stdout as indented JSON."""
    click.echo(json.dumps(values, indent=2, ensure_ascii=False))


def check_output_is_not_input(output: Path, corpus: dict[str, Any], *other_inputs: Path) -> None:
    """Raise `TwcatError` if writing `output` would overwrite a corpus file or another input.

    `corpus` holds the command's DATA and reading options, of which only the paths are used.
    """
    from twcat.corpora.settings import PATH_KEYS
    from twcat.storage.files import check_not_overwriting

    check_not_overwriting(output, *map(corpus.get, PATH_KEYS), *other_inputs)


@contextmanager
def open_output(
    output: Path | None, corpus: dict[str, Any], *other_inputs: Path
) -> Iterator[Callable[[str], object]]:
    """Yield a function that writes text to the file `output`, or to stdout for None or "-".

    Each write is flushed, because a program may be waiting at the other end of a pipe. A file
    appears only once it is complete. It must be none of `other_inputs`, and none of the paths in
    `corpus`, the dict of the command's DATA and reading options.
    """
    from twcat.storage.files import atomic_write

    with ExitStack() as stack:
        stream: BinaryIO = sys.stdout.buffer
        if output is not None and output != Path("-"):
            check_output_is_not_input(output, corpus, *other_inputs)
            stream = stack.enter_context(atomic_write(output))

        def write(text: str) -> None:
            """Write text to the output as UTF-8, and flush it."""
            stream.write(text.encode(errors="replace"))
            stream.flush()

        yield write
