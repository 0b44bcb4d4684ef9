"""What Python callers pass (lists, generators, arrays, Series, frames) as texts and labels."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import Any

import numpy as np

from twcat.errors import TwcatError, abridge, plural
from twcat.readers.corpus import Corpus, Document
from twcat.readers.records import Reading, Record
from twcat.readers.settings import ReadOptions


def as_documents(texts: Iterable[Any]) -> Iterator[Document]:
    """Lazily. A missing text is an empty one, and mappings of counts pass through."""
    return (
        text if type(text) is str else _document(text, position)
        for position, text in enumerate(as_column(texts, "text"))
    )


def as_labels(labels: Iterable[Any]) -> list[str]:
    """A missing label is ""."""
    return [
        label if type(label) is str else _label(label, position)
        for position, label in enumerate(as_column(labels, "label"))
    ]


def as_corpus(
    texts: Iterable[Any], labels: Iterable[Any], caller: str, merge_spellings: bool = True
) -> Corpus:
    """Without `merge_spellings`, labels stay exactly as they were given."""
    from twcat.readers.labelled import assemble, keep_labelled

    documents, names = list(as_documents(texts)), as_labels(labels)
    if len(documents) != len(names):
        raise TwcatError(
            f"{caller} got {plural(len(documents), 'text')} and {plural(len(names), 'label')}. "
            "Pass two sequences of the same length."
        )
    if not all(isinstance(document, str) for document in documents):
        if any(document and isinstance(document, str) for document in documents):
            raise TwcatError(f"{caller} got both texts and counts. Use one kind.")
        documents = [document or {} for document in documents]
    reading = Reading(ReadOptions())
    records = (Record(*pair, []) for pair in zip(documents, names, strict=True))
    labelled = keep_labelled(records, "the data", reading)
    if merge_spellings:
        return assemble(labelled, "the data", reading)
    kept = [record.position - 1 for record in labelled]
    return Corpus(
        [documents[at] for at in kept], [names[at] for at in kept], notices=tuple(reading.notices)
    )


def as_column(values: Any, noun: str) -> Iterator[Any]:
    """Iterating blindly would give a string's letters, or the names of a frame's columns."""
    expected = f"expected a sequence of {noun}s, got"
    if isinstance(values, str | bytes):
        raise TwcatError(f"{expected} one string. Wrap it in a list.")
    if isinstance(values, Mapping):
        raise TwcatError(f"{expected} one mapping. Pass its values, or wrap it in a list.")
    shape = getattr(values, "shape", None) or ()
    if any(length != 1 for length in shape[1:]):
        names = getattr(values, "column_names", getattr(values, "columns", ()))
        raise TwcatError(
            f"{expected} a table of shape {shape}"
            + (f" with the columns {abridge(names)}" if len(names) else "")
            + f". Pass the one column that holds the {noun}s."
        )
    if len(shape) > 1:
        return iter(np.asarray(values, dtype=object).ravel())
    if hasattr(values, "to_pylist"):  # Arrow wraps each item, a missing one too
        return iter(values.to_pylist())
    try:
        return iter(values)
    except TypeError:
        cure = "Read the file first" if isinstance(values, PathLike) else "Pass a list or a Series"
        raise TwcatError(f"{expected} {values!r:.50}. {cure}.") from None


def _document(text: Any, position: int) -> Document:
    if isinstance(text, str):
        return text
    if hasattr(text, "keys"):
        if any(isinstance(count, str) for _, count in text.items()):
            raise TwcatError(
                f"expected a text or counts by term, got the record {text!r:.50} at position "
                f"{position}. Pass the field that holds the text."
            )
        return text
    if _is_missing(text):
        return ""
    cure = "Decode it" if isinstance(text, bytes) else "Convert it with str() if it is one"
    raise TwcatError(f"expected a text, got {text!r:.50} at position {position}. {cure}.")


def _label(label: Any, position: int) -> str:
    if isinstance(label, list | set | np.ndarray) and not _is_missing(label):
        items = label.ravel() if isinstance(label, np.ndarray) else list(label)
        if len(items) > 1:
            raise TwcatError(
                f"expected one label, got {label!r:.50} at position {position}. "
                "Give each text one label."
            )
        return _label(items[0], position) if len(items) else ""
    if _is_missing(label):
        return ""
    # One missing value makes pandas turn a column of integers into floats.
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def _is_missing(value: Any) -> bool:
    # Whoever holds a pd.NA has imported pandas already.
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    if isinstance(value, np.ndarray):
        return value is np.ma.masked
    unequal = value != value  # NaN and NaT
    return isinstance(unequal, bool | np.bool_) and bool(unequal)
