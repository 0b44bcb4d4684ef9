"""The options that say how a user's file is read."""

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
FIND_SEPARATOR, NO_SEPARATOR, STORED_LISTS = "auto", "none", "lists"
"""What `label_separator` may be besides a character. The last splits no text, but reads lists."""
_Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str | int) else v)
]


class ReadOptions(Settings):
    """What settles an ambiguous file. Whatever is left unset is detected."""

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
    """False takes files as they are stored: mail with its headers, an export as a plain table."""
    implicit_columns: bool = False
    """Whether a title joins the text, and ARFF's instance weights count, without being named. The
    commands set it. A config must say so, because older ones keep their scores."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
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
    def _one_character_or_none(cls, separator: str | None) -> str | None:
        separator = {"tab": "\t", "space": " ", "None": "none"}.get(separator or "", separator)
        if (
            separator not in (None, FIND_SEPARATOR, NO_SEPARATOR, STORED_LISTS)
            and len(separator or "") != 1
        ):
            raise ValueError(f"expected one character, 'auto' or 'none', got {separator!r}")
        return separator

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise ValueError(f"expected one character or 'tab', got {delimiter!r}")
        return delimiter
