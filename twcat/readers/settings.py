"""Define the options that say how a user's file is read."""

import codecs
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, field_validator

from twcat.base.settings import Settings

Format = Literal[
    "csv",
    "tsv",
    "xlsx",
    "json",
    "jsonl",
    "parquet",
    "arrow",
    "arff",
    "rasa",
    "folder",
    "fasttext",
    "label-first",
    "svmlight",
    "cluto",
    "lines",
    "eml",
    "mbox",
    "html",
    "pdf",
    "docx",
]
# `label_separator` is one character or one of these three words.
FIND_SEPARATOR = "auto"
NO_SEPARATOR = "none"
STORED_LISTS = "lists"
"""This mode splits no text, but reads the cells that the file format stores as lists."""
_Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value),
]


class ReadOptions(Settings):
    """The user's choices about how to read a file. Whatever is left unset is detected.

    `text`, `label`, `feature`, `group`, `time` and `weight` name columns. `labels` is the path of a
    separate file of labels or label names, and `part` selects files, folders or JSON keys.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    text: _Names = ()
    label: str | None = None
    feature: _Names = ()
    group: str | None = None
    time: str | None = None
    weight: str | None = None
    format: Format | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    sheet: str | None = None
    labels: str | None = None
    label_separator: str | None = None
    part: _Names = ()
    extract: bool | None = None
    """False reads files as they are stored: mail with its headers, an export as a plain table."""
    implicit_columns: bool = False
    """If True, a title column joins the text, and ARFF's instance weights count, without being
    named. The commands set this. A config must set it itself, so older ones keep their scores."""

    @field_validator("encoding")
    @classmethod
    def _validate_encoding(cls, encoding: str | None) -> str | None:
        """Return Python's standard name for the encoding. Raise ValueError if it is unknown."""
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError(
                f"unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252"
            ) from None
        return codecs.lookup(encoding).name

    @field_validator("label_separator")
    @classmethod
    def _validate_label_separator(cls, separator: str | None) -> str | None:
        """Return the label separator as one character, "auto", "none" or "lists", or None if unset.

        The words `tab` and `space` become those characters. Raise ValueError for any other value.
        """
        if separator is None:
            return None
        separator = {"tab": "\t", "space": " ", "None": "none"}.get(separator, separator)
        if separator not in (FIND_SEPARATOR, NO_SEPARATOR, STORED_LISTS) and len(separator) != 1:
            raise ValueError(f"expected one character, 'auto' or 'none', got {separator!r}")
        return separator

    @field_validator("delimiter")
    @classmethod
    def _validate_delimiter(cls, delimiter: str | None) -> str | None:
        """Return the delimiter as one character, translating `tab`, or raise ValueError."""
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise ValueError(f"expected one character or 'tab', got {delimiter!r}")
        return delimiter
