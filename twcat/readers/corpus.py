"""Define `Corpus`, the labelled documents that every reader returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from twcat.readers.spool import select_rows
from twcat.readers.table_rows import TableColumns

Document = str | Mapping[str, float]
"""A document is a text, or a mapping from terms to counts."""
D = TypeVar("D", bound=Document)
LABEL_JOINER = "|"
"""This character joins a document's labels where they are written as one string."""
_PER_DOCUMENT_FIELDS = (
    "documents", "labels", "is_test", "positions", "files", "label_lists", "groups", "times",
    "weights",
)  # fmt: skip


def format_document(document: Document) -> str:
    """Return a document as text for display. Counts are written as `term:count` pairs."""
    if isinstance(document, str):
        return document
    return " ".join(f"{term}:{count:g}" for term, count in document.items())


def split_into_batches(
    documents: Iterable[D], max_characters: int, max_documents: int | None = None
) -> Iterator[list[D]]:
    """Yield the documents in order, in lists of limited size.

    A list ends with the document that brings it to `max_characters` or `max_documents`. A document
    of term counts has as many characters as it has terms.
    """
    batch = []
    n_characters = 0
    for document in documents:
        batch.append(document)
        n_characters += len(document)
        if n_characters >= max_characters or len(batch) == max_documents:
            yield batch
            batch = []
            n_characters = 0
    if batch:
        yield batch


@dataclass(frozen=True)
class Corpus:
    """Labelled documents, with what the reader found out about them."""

    documents: Sequence[Document]
    """Most documents of a large corpus stay in a temporary file: see `Spool`."""
    labels: list[str]
    """Each document has one string. In multi-label data, `LABEL_JOINER` joins its labels."""
    is_test: list[bool] | None = None
    """This marks the test documents. It is None if the corpus comes without a split."""
    facts: Mapping[str, object] = field(default_factory=dict)
    """This records what the reader detected and left out, for `twcat inspect` and the manifest."""
    notices: tuple[str, ...] = ()
    """These messages tell the user about the reader's guesses and omissions."""
    positions: Sequence[int] = ()
    """Each document's number in the input counts from 1 and includes unlabelled documents."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """If labels have both a name and a number, this maps each label to its other form."""
    label_lists: list[tuple[str, ...]] | None = None
    """Each document has a tuple of labels, possibly empty. Single-label data has None here."""
    files: Sequence[str] = ()
    """If several paths were passed, this is each document's. Positions then count per path."""
    table_columns: TableColumns = field(default_factory=TableColumns)
    """The documents were made from these columns, if they come from a table."""
    groups: Sequence[int] = ()
    """Each document has a code for its group, if the user gave groups."""
    times: Sequence[float] = ()
    """Each document has a timestamp or another number to sort by, if the user gave times."""
    weights: Sequence[float] = ()
    """Each document has a sample weight, if the user gave weights."""
    other_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The cells of unused columns are kept so that `train` can say whether they would help."""
    column_kinds: Mapping[str, str] = field(default_factory=dict)
    """The kind of each column is kept out of `facts`, as stored results do not depend on it."""

    def __post_init__(self) -> None:
        if not self.positions:
            object.__setattr__(self, "positions", range(1, len(self.labels) + 1))

    @property
    def holds_counts(self) -> bool:
        """Return whether the documents are term counts rather than texts."""
        return bool(self.documents) and not isinstance(self.documents[0], str)

    def labels_by_document(self) -> list[tuple[str, ...]]:
        """Return a tuple of labels for each document, for single-label data too."""
        return self.label_lists or [(label,) for label in self.labels]

    def distinct_labels(self) -> set[str]:
        """Return the set of all labels that occur in the corpus."""
        return set(self.labels) if self.label_lists is None else set().union(*self.label_lists)

    def select_rows(self, rows: Sequence[int]) -> Self:
        """Return a corpus with only the documents at these indices, in this order."""

        def select(values: Any) -> Any:
            """Return the selected documents' items of a per-document field, unless it is unset."""
            return select_rows(values, rows) if values else values

        return replace(
            self,
            **{name: select(getattr(self, name)) for name in _PER_DOCUMENT_FIELDS},
            other_columns={name: select(cells) for name, cells in self.other_columns.items()},
        )
