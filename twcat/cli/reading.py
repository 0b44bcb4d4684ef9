"""The DATA argument, and the options that say how to read it."""

from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from twcat.cli.options import Command, together

if TYPE_CHECKING:
    from twcat.corpora.origin import Origin

DATA = click.Path(allow_dash=True)


def reading(command: Command) -> Command:
    """Turns `data` and the options that settle a file into a config's `corpus` section."""

    @together(
        click.option(
            "--text",
            multiple=True,
            metavar="COLUMN",
            help="The text's column, by name or number; repeat it to join several.",
        ),
        click.option("--label", metavar="COLUMN", help="The label's column."),
        click.option(
            "--input-format",
            metavar="NAME",
            help=(
                "csv, tsv, xlsx, json, jsonl, parquet, folder, fasttext, svmlight, cluto or lines."
            ),
        ),
        click.option("--encoding", metavar="NAME", help="Such as utf-8, utf-16 or cp1252."),
        click.option("--delimiter", metavar="CHARACTER", help="Such as ';' or tab."),
        click.option(
            "--header/--no-header", default=None, help="Whether the first row names the columns."
        ),
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    )
    @wraps(command)
    def with_corpus(data: str, input_format: str | None, **options: Any) -> Any:
        from twcat.corpora.origin import name_or_path

        settling = {
            key: options.pop(key)
            for key in ("text", "label", "encoding", "delimiter", "header", "sheet")
        }
        given = {
            key: value
            for key, value in {**settling, "format": input_format}.items()
            if value not in (None, ())
        }
        return command(corpus=name_or_path(data) | given, **options)

    return with_corpus


def origin_of(corpus: dict[str, Any], data_folder: Path) -> "Origin":
    from twcat.config.validation import validate
    from twcat.corpora.origin import locate
    from twcat.corpora.settings import CorpusSettings

    return locate(validate(CorpusSettings, corpus), data_folder)


def reading_flags(corpus: dict[str, Any]) -> list[str]:
    """The options that make `train` read the data as `compare` just did."""
    flags = [part for column in corpus.get("text", ()) for part in ("--text", column)]
    for key in ("label", "format", "encoding", "delimiter", "sheet"):
        flags += (
            ["--input-format" if key == "format" else f"--{key}", corpus[key]]
            if key in corpus
            else []
        )
    flags += {True: ["--header"], False: ["--no-header"], None: []}[corpus.get("header")]
    return flags
