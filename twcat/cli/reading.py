"""Define the DATA argument, and the options that say how to read the data."""

from collections.abc import Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from twcat.cli.options import Command, combine

if TYPE_CHECKING:
    from twcat.corpora.origin import CorpusOrigin

DATA = click.Path(allow_dash=True)
extra_data = click.argument("extra_data", nargs=-1, type=DATA, metavar="[DATA]...")
_FLAGS_BY_CONFIG_KEY = {
    "text": "--text",
    "label": "--label",
    "feature": "--feature",
    "group": "--group",
    "time": "--time",
    "weight": "--weight",
    "labels": "--labels",
    "label_separator": "--label-separator",
    "part": "--part",
    "format": "--input-format",
    "encoding": "--encoding",
    "delimiter": "--delimiter",
    "sheet": "--sheet",
}
_ON_OFF_KEYS = ("header", "extract")

group_column = click.option(
    "--group",
    metavar="COLUMN",
    help=(
        "A column that groups related rows, such as a customer ID. A group is never split between "
        "folds, and counts as one observation in significance tests."
    ),
)
side_columns = combine(
    group_column,
    click.option(
        "--time",
        metavar="COLUMN",
        help="A column that orders the rows in time, to train on earlier and score later rows.",
    ),
    click.option(
        "--weight",
        metavar="COLUMN",
        help="A column that says how much each document counts in training.",
    ),
)
_read_options = combine(
    click.option(
        "--text",
        multiple=True,
        metavar="COLUMN",
        help="The column with the text, by name or number. Repeat it to use several columns.",
    ),
    click.option(
        "--label",
        multiple=True,
        metavar="COLUMN",
        help="The column with the label. Repeat it if several columns each hold or mark one label.",
    ),
    click.option(
        "--feature",
        multiple=True,
        metavar="COLUMN",
        help="A column of categories, numbers, flags or dates to learn from too. May be repeated.",
    ),
    click.option(
        "--labels",
        metavar="FILE",
        type=click.Path(dir_okay=False),
        help=(
            "A separate file that gives each text's label, or the names of numbered labels, or the "
            "labels in Mulan's XML format."
        ),
    ),
    click.option(
        "--label-separator",
        metavar="CHARACTER|none",
        help=(
            "The character between several labels in one cell, or none to treat each cell as one "
            "label.  [default: detected]"
        ),
    ),
    click.option(
        "--part",
        multiple=True,
        metavar="NAME",
        help="Read only the folder, file or JSON key of this name in DATA. May be repeated.",
    ),
    click.option(
        "--input-format",
        metavar="NAME",
        help=(
            "The format of DATA: csv, tsv, xlsx, json, jsonl, parquet, arrow, arff, rasa, folder, "
            "fasttext, label-first, svmlight, cluto, lines, eml, mbox, html, pdf or docx.  "
            "[default: detected]"
        ),
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        help="The text encoding, such as utf-8, utf-16 or cp1252.  [default: detected]",
    ),
    click.option(
        "--delimiter",
        metavar="CHARACTER",
        help="The character between columns, such as ';' or tab.  [default: detected]",
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether the first row names the columns."
    ),
    click.option(
        "--extract/--no-extract",
        default=None,
        help=(
            "Whether to extract the plain text from email and HTML, and the labels from a "
            "labelling tool's export."
        ),
    ),
    click.option("--sheet", metavar="NAME", help="The sheet to read from a workbook."),
)


def with_read_options(command: Command) -> Command:
    """Decorate a command with the options for reading data, such as `--text` and `--encoding`.

    The command receives them and its DATA argument as one dict, `corpus`. That has the keys of a
    config's `corpus` section, but only those that the user gave.
    """

    @_read_options
    @wraps(command)
    def call_with_corpus(data: str | None, input_format: str | None, **options: Any) -> Any:
        """Gather DATA and the reading options into `corpus`, and call the command."""
        from twcat.corpora.origin import parse_data_argument

        keys = [key for key in (*_FLAGS_BY_CONFIG_KEY, *_ON_OFF_KEYS) if key != "format"]
        values = {key: options.pop(key, None) for key in keys}
        values["format"] = input_format
        values["label"] = ",".join(dict.fromkeys(values["label"])) or None
        corpus: dict[str, Any] = parse_data_argument(data) if data is not None else {}
        corpus |= {key: value for key, value in values.items() if value not in (None, ())}
        if "path" in corpus:
            corpus["implicit_columns"] = True
        return command(corpus=corpus, **options)

    return call_with_corpus


def locate_data(
    corpus: dict[str, Any], data_dir: Path, extra_paths: Sequence[str] = ()
) -> "CorpusOrigin":
    """Return where a command's data is and how to read it, downloading a public corpus if needed.

    `corpus` holds the DATA argument (as "name" or "path") and the reading options, which are
    validated here. `extra_paths` are further DATA arguments, to be joined to the first.
    """
    from twcat.config.validation import validate_settings
    from twcat.corpora.origin import locate_corpus
    from twcat.corpora.settings import CorpusSettings

    return locate_corpus(validate_settings(CorpusSettings, corpus), data_dir, extra_paths)


def format_read_options(corpus: dict[str, Any]) -> list[str]:
    """Return the command-line arguments, such as `["--text", "body"]`, that read data as before.

    `corpus` holds the reading options that the user gave, under the keys of a config.
    """
    arguments = []
    for key, flag in _FLAGS_BY_CONFIG_KEY.items():
        values = corpus.get(key, ())
        for value in [values] if isinstance(values, str) else values:
            arguments += [flag, value]
    for key in _ON_OFF_KEYS:
        if key in corpus:
            arguments.append(f"--{key}" if corpus[key] else f"--no-{key}")
    return arguments
