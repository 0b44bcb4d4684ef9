"""Convert what Python callers pass (lists, generators, arrays, Series) to texts and labels."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from twcat.base.errors import TwcatError, abridge, plural
from twcat.readers.corpus import LABEL_JOINER, Corpus, Document
from twcat.readers.labels import clean_label
from twcat.readers.records import ReadContext, Record
from twcat.readers.settings import ReadOptions

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


def to_documents(texts: Iterable[Any]) -> Iterator[Document]:
    """Return a lazy iterator of documents: texts, or mappings from terms to counts.

    A missing value becomes an empty text. Any other value raises TwcatError when it is reached.
    """
    return (
        text if type(text) is str else _convert_document(text, position)
        for position, text in enumerate(iterate_column(texts, "text"))
    )


def to_labels(labels: Iterable[Any]) -> list[str]:
    """Return one label per item as a string, with "" for a missing label."""
    return [
        label if type(label) is str else _convert_label(label, position)
        for position, label in enumerate(iterate_column(labels, "label"))
    ]


def to_label_lists(labels: Iterable[Any]) -> list[tuple[str, ...] | None]:
    """Return a tuple of labels for each document, or None where the value is missing.

    `labels` has a label or a collection of labels per document, or is an indicator matrix. An
    empty tuple means that no label applies, which is not the same as a missing value.
    """
    values = labels if hasattr(labels, "shape") else list(iterate_column(labels, "label"))
    indicators = to_indicator_matrix(values)
    if indicators is not None:
        matrix, names = indicators
        rows = np.split(matrix.indices, matrix.indptr[1:-1])
        return [tuple(names[column] for column in row) for row in rows]
    cells = iterate_column(values, "label")
    return [_convert_label_list(cell, position) for position, cell in enumerate(cells)]


def to_indicator_matrix(labels: Any) -> tuple["csr_matrix", list[str]] | None:
    """Return a table of 0 and 1 as a sparse documents × labels matrix, with its column names.

    Columns without names are called "0", "1" and so on. Return None if `labels` is anything other
    than such a table with at least two columns.
    """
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


def build_corpus(
    texts: Iterable[Any],
    labels: Iterable[Any],
    caller: str,
    merge_spellings: bool = True,
    multilabel: bool = False,
) -> Corpus:
    """Build a corpus from texts and labels in memory, leaving out the unlabelled texts.

    `caller` is the function that error messages name. If `merge_spellings` is false, labels stay
    exactly as given; otherwise those that differ only in case or outer spaces are merged. If
    `multilabel` is true, the corpus has label lists even if no document has two labels.
    """
    from twcat.readers.assembly import assemble_corpus, keep_labelled

    documents = list(to_documents(texts))
    label_lists = to_label_lists(labels)
    if len(documents) != len(label_lists):
        raise TwcatError(
            f"{caller} got {plural(len(documents), 'text')} and "
            f"{plural(len(label_lists), 'label')}. Pass two sequences of the same length."
        )
    if not all(isinstance(document, str) for document in documents):
        if any(document and isinstance(document, str) for document in documents):
            raise TwcatError(f"{caller} got both texts and counts. Pass only one of the two kinds.")
        documents = [document or {} for document in documents]
    if merge_spellings:
        label_lists = [names and tuple(map(clean_label, names)) for names in label_lists]
    multilabel = multilabel or any(names and len(names) > 1 for names in label_lists)
    if not multilabel:
        label_lists = [names or None for names in label_lists]
    context = ReadContext(ReadOptions(), multilabel=multilabel)
    records = [Record(document, "", []) for document in documents]
    labelled = keep_labelled(records, label_lists, "the data", context)
    if merge_spellings:
        return assemble_corpus(labelled, documents, "the data", context)
    return Corpus(
        [documents[record.row] for record in labelled],
        [LABEL_JOINER.join(record.labels) for record in labelled],
        notices=tuple(context.notices),
        positions=[record.position for record in labelled],
        label_lists=[record.labels for record in labelled] if multilabel else None,
    )


def iterate_column(values: Any, noun: str) -> Iterator[Any]:
    """Return an iterator over the items of a sequence, Series, array or one-column table.

    Raise TwcatError for a string, a mapping or a wider table, where plain iteration would give
    letters, keys or column names. `noun` is what the error calls an item, such as "label".
    """
    expected = f"expected a sequence of {noun}s, got"
    if isinstance(values, str | bytes):
        raise TwcatError(f"{expected} one string. Wrap it in a list.")
    if isinstance(values, Mapping):
        raise TwcatError(f"{expected} one mapping. Pass its values, or wrap it in a list.")
    shape = getattr(values, "shape", None) or ()
    if any(length != 1 for length in shape[1:]):
        names = getattr(values, "column_names", getattr(values, "columns", ()))
        received = f"a table of shape {shape}"
        if len(names):
            received += f" with the columns {abridge(names)}"
        raise TwcatError(f"{expected} {received}. Pass the one column that holds the {noun}s.")
    if len(shape) > 1:
        return iter(np.asarray(values, dtype=object).ravel())
    if hasattr(values, "to_list") and type(values).__module__.startswith("polars"):
        return iter(values.to_list())  # Plain iteration would give each list as a Series.
    if hasattr(values, "to_pylist"):  # Arrow wraps each item in a scalar, even a missing one.
        return iter(values.to_pylist())
    try:
        return iter(values)
    except TypeError:
        hint = "Read the file first" if isinstance(values, PathLike) else "Pass a list or a Series"
        raise TwcatError(f"{expected} {values!r:.50}. {hint}.") from None


def is_collection(cell: Any) -> bool:
    """Return whether the value is a list, tuple, set or array of at least one dimension."""
    return isinstance(cell, list | tuple | Set | np.ndarray) and np.iterable(cell)


def is_missing(value: Any) -> bool:
    """Return whether the value is None, NaN, NaT, `pd.NA` or NumPy's masked constant."""
    # A caller who holds a pd.NA has imported pandas already.
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    if isinstance(value, np.ndarray):
        return value is np.ma.masked
    differs_from_itself = value != value  # This is true of NaN and NaT.
    return isinstance(differs_from_itself, bool | np.bool_) and bool(differs_from_itself)


def _convert_document(text: Any, position: int) -> Document:
    """Return a text or a mapping of term counts unchanged, and a missing value as "".

    Raise TwcatError, naming `position`, for any other value.
    """
    if isinstance(text, str):
        return text
    if hasattr(text, "keys"):
        if any(isinstance(count, str) for _, count in text.items()):
            raise TwcatError(
                f"expected a text or a mapping of term counts, got the record {text!r:.50} at "
                f"position {position}. Pass the field that holds the text."
            )
        return text
    if is_missing(text):
        return ""
    hint = "Decode it" if isinstance(text, bytes) else "If it is a text, convert it with str()"
    raise TwcatError(f"expected a text, got {text!r:.50} at position {position}. {hint}.")


def _convert_label_list(cell: Any, position: int) -> tuple[str, ...] | None:
    """Return a label or a collection of labels as a tuple of strings, or None if it is missing.

    `cell` is one document's entry in the labels, and `position` is its place there, for errors.
    """
    if not is_collection(cell):
        label = _convert_label(cell, position)
        return (label,) if clean_label(label) else None
    labels = [label for item in cell if clean_label(label := _convert_label(item, position))]
    return tuple(sorted(labels) if isinstance(cell, Set) else dict.fromkeys(labels))


def _convert_label(label: Any, position: int) -> str:
    """Return one label as a string, or "" if it is missing.

    A collection of one label is unwrapped. A longer one raises a TwcatError that names `position`.
    """
    if isinstance(label, list | set | np.ndarray) and not is_missing(label):
        items = label.ravel() if isinstance(label, np.ndarray) else list(label)
        if len(items) > 1:
            raise TwcatError(
                f"expected one label, got {label!r:.50} at position {position}. "
                "Give each text one label."
            )
        return _convert_label(items[0], position) if len(items) else ""
    if is_missing(label):
        return ""
    # One missing value makes pandas turn a column of integers into floats.
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)
