"""The DATA argument, and the options that say how to read it."""

from collections.abc import Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from twcat.cli.options import Command, together

if TYPE_CHECKING:
    from twcat.corpora.origin import Origin

DATA = click.Path(allow_dash=True)
more_data = click.argument("more", nargs=-1, type=DATA, metavar="[DATA]...")
_FLAGS = {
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
_SWITCHES = ("header", "extract")

group = click.option(
    "--group",
    metavar="COLUMN",
    help="Rows that agree here, such as a customer's, stay in one fold and count as one in tests.",
)
side_columns = together(
    group,
    click.option("--time", metavar="COLUMN", help="Score on later rows from earlier ones."),
    click.option("--weight", metavar="COLUMN", help="How much each document counts in training."),
)


def reading(command: Command) -> Command:
    """Turns `data` and the options that settle a file into a config's `corpus` section."""

    @together(
        click.option(
            "--text",
            multiple=True,
            metavar="COLUMN",
            help="The text's column, by name or number; repeat it to join several.",
        ),
        click.option(
            "--label",
            multiple=True,
            metavar="COLUMN",
            help="The label's column; repeat it for columns that each mark or hold one label.",
        ),
        click.option(
            "--feature",
            multiple=True,
            metavar="COLUMN",
            help="A category, number, flag or date to use beside the text; may be repeated.",
        ),
        click.option(
            "--labels",
            metavar="FILE",
            type=click.Path(dir_okay=False),
            help="A file with each text's label, the names of numbered labels, or Mulan's XML.",
        ),
        click.option(
            "--label-separator",
            metavar="CHARACTER|none",
            help="What joins a document's labels, if it is not found; none keeps each cell whole.",
        ),
        click.option(
            "--part",
            multiple=True,
            metavar="NAME",
            help="Read only this part: a folder, a file or a JSON key; may be repeated.",
        ),
        click.option(
            "--input-format",
            metavar="NAME",
            help=(
                "csv, tsv, xlsx, json, jsonl, parquet, arrow, arff, rasa, folder, fasttext, "
                "label-first, svmlight, cluto, lines, eml, mbox, html, pdf or docx."
            ),
        ),
        click.option("--encoding", metavar="NAME", help="Such as utf-8, utf-16 or cp1252."),
        click.option("--delimiter", metavar="CHARACTER", help="Such as ';' or tab."),
        click.option(
            "--header/--no-header", default=None, help="Whether the first row names the columns."
        ),
        click.option(
            "--extract/--no-extract",
            default=None,
            help="Whether to take the text out of mail and HTML, and the labels out of an export.",
        ),
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    )
    @wraps(command)
    def with_corpus(data: str | None, input_format: str | None, **options: Any) -> Any:
        from twcat.corpora.origin import name_or_path

        settling = {key: options.pop(key, None) for key in (*_FLAGS, *_SWITCHES) if key != "format"}
        settling["label"] = ",".join(dict.fromkeys(settling["label"])) or None
        given = {
            key: value
            for key, value in {**settling, "format": input_format}.items()
            if value not in (None, ())
        }
        source = name_or_path(data) if data is not None else {}
        if "path" in source:
            given["implicit_columns"] = True
        return command(corpus=source | given, **options)

    return with_corpus


def origin_of(corpus: dict[str, Any], data_folder: Path, more: Sequence[str] = ()) -> "Origin":
    from twcat.config.validation import validate
    from twcat.corpora.origin import locate_corpus
    from twcat.corpora.settings import CorpusSettings

    return locate_corpus(validate(CorpusSettings, corpus), data_folder, more)


def reading_flags(corpus: dict[str, Any]) -> list[str]:
    """The options that make `train` read the data as `compare` just did."""
    flags = []
    for key, flag in _FLAGS.items():
        values = corpus.get(key, ())
        for value in [values] if isinstance(values, str) else values:
            flags += [flag, value]
    return flags + [f"--{'' if corpus[key] else 'no-'}{key}" for key in _SWITCHES if key in corpus]
