"""What Python callers pass (lists, generators, arrays, Series, frames) as texts and labels."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from twcat.base.errors import TwcatError, abridge, plural
from twcat.readers.corpus import LABEL_JOINT, Corpus, Document
from twcat.readers.labels import clean_label
from twcat.readers.records import ReadContext, Record
from twcat.readers.settings import ReadOptions

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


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


def as_label_lists(labels: Iterable[Any]) -> list[tuple[str, ...] | None]:
    """From a label or a collection for each document, or from an indicator matrix.

    None is a missing value, which is not the same as an empty collection.
    """
    values = labels if hasattr(labels, "shape") else list(as_column(labels, "label"))
    if (found := as_indicators(values)) is not None:
        matrix, names = found
        rows = np.split(matrix.indices, matrix.indptr[1:-1])
        return [tuple(names[column] for column in row) for row in rows]
    return [_labels(cell, at) for at, cell in enumerate(as_column(values, "label"))]


def as_indicators(labels: Any) -> tuple["csr_matrix", list[str]] | None:
    """A table of 0 and 1 as documents × labels, and its columns' names. None for anything else."""
    from scipy.sparse import csr_matrix, issparse

    table = labels
    if isinstance(labels, list | tuple):
        widths = {
            len(row) if isinstance(row, list | tuple | np.ndarray) and np.iterable(row) else 0
            for row in labels
        }
        if len(widths) != 1 or min(widths) < 2:
            return None
        table = np.array(labels, dtype=object)
    shape: tuple[int, ...] = getattr(table, "shape", ())
    if len(shape) != 2 or shape[1] < 2:
        return None
    if not issparse(table):
        table = np.asarray(table)
        if table.dtype == object and all(isinstance(x, Real | np.bool_) for x in table.flat):
            table = table.astype(float)
        if table.dtype.kind not in "biuf":
            return None
    matrix = csr_matrix(table, dtype=np.float32, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (matrix.data != 1).any():
        return None
    names = getattr(labels, "column_names", getattr(labels, "columns", range(shape[1])))
    return matrix, list(map(str, names))


def as_corpus(
    texts: Iterable[Any],
    labels: Iterable[Any],
    caller: str,
    merge_spellings: bool = True,
    multilabel: bool = False,
) -> Corpus:
    """Without `merge_spellings`, labels stay exactly as they were given.

    With `multilabel` the corpus has label lists, even if no document has two labels.
    """
    from twcat.readers.assembly import assemble, keep_labelled

    documents, lists = list(as_documents(texts)), as_label_lists(labels)
    if len(documents) != len(lists):
        raise TwcatError(
            f"{caller} got {plural(len(documents), 'text')} and {plural(len(lists), 'label')}. "
            "Pass two sequences of the same length."
        )
    if not all(isinstance(document, str) for document in documents):
        if any(document and isinstance(document, str) for document in documents):
            raise TwcatError(f"{caller} got both texts and counts. Use one kind.")
        documents = [document or {} for document in documents]
    if merge_spellings:
        lists = [names and tuple(map(clean_label, names)) for names in lists]
    multilabel = multilabel or any(names and names[1:] for names in lists)
    if not multilabel:
        lists = [names or None for names in lists]
    reading = ReadContext(ReadOptions(), multilabel=multilabel)
    records = [Record(document, "", []) for document in documents]
    labelled = keep_labelled(records, lists, "the data", reading)
    if merge_spellings:
        return assemble(labelled, documents, "the data", reading)
    return Corpus(
        [documents[record.row] for record in labelled],
        [LABEL_JOINT.join(record.labels) for record in labelled],
        notices=tuple(reading.notices),
        positions=[record.position for record in labelled],
        label_lists=[record.labels for record in labelled] if multilabel else None,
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
    if hasattr(values, "to_list") and type(values).__module__.startswith("polars"):
        return iter(values.to_list())  # or each list would come as a Series
    if hasattr(values, "to_pylist"):  # Arrow wraps each item, a missing one too
        return iter(values.to_pylist())
    try:
        return iter(values)
    except TypeError:
        cure = "Read the file first" if isinstance(values, PathLike) else "Pass a list or a Series"
        raise TwcatError(f"{expected} {values!r:.50}. {cure}.") from None


def is_collection(cell: Any) -> bool:
    return isinstance(cell, list | tuple | Set | np.ndarray) and np.iterable(cell)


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
    if is_missing(text):
        return ""
    cure = "Decode it" if isinstance(text, bytes) else "Convert it with str() if it is one"
    raise TwcatError(f"expected a text, got {text!r:.50} at position {position}. {cure}.")


def _labels(cell: Any, position: int) -> tuple[str, ...] | None:
    if not is_collection(cell):
        name = _label(cell, position)
        return (name,) if clean_label(name) else None
    names = [name for item in cell if clean_label(name := _label(item, position))]
    return tuple(sorted(names) if isinstance(cell, Set) else dict.fromkeys(names))


def _label(label: Any, position: int) -> str:
    if isinstance(label, list | set | np.ndarray) and not is_missing(label):
        items = label.ravel() if isinstance(label, np.ndarray) else list(label)
        if len(items) > 1:
            raise TwcatError(
                f"expected one label, got {label!r:.50} at position {position}. "
                "Give each text one label."
            )
        return _label(items[0], position) if len(items) else ""
    if is_missing(label):
        return ""
    # One missing value makes pandas turn a column of integers into floats.
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def is_missing(value: Any) -> bool:
    # Whoever holds a pd.NA has imported pandas already.
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    if isinstance(value, np.ndarray):
        return value is np.ma.masked
    unequal = value != value  # NaN and NaT
    return isinstance(unequal, bool | np.bool_) and bool(unequal)
