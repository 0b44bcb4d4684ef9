"""What every reader delivers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from twcat.readers.spool import select_rows
from twcat.readers.table_rows import TableColumns

Document = str | Mapping[str, float]
"""A text, or ready-made counts by term."""
D = TypeVar("D", bound=Document)
LABEL_JOINT = "|"
_BY_DOCUMENT = (
    "documents", "labels", "is_test", "positions", "files", "label_lists", "groups", "times",
    "weights",
)  # fmt: skip


def as_text(document: Document) -> str:
    """To show it. Counts are written as `term:count`."""
    if isinstance(document, str):
        return document
    return " ".join(f"{term}:{count:g}" for term, count in document.items())


def split_into_batches(
    documents: Iterable[D], most_characters: int, most_documents: int | None = None
) -> Iterator[list[D]]:
    """A batch ends with the document that reaches either limit."""
    batch, size = [], 0
    for document in documents:
        batch.append(document)
        size += len(document)
        if size >= most_characters or len(batch) == most_documents:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


@dataclass(frozen=True)
class Corpus:
    documents: Sequence[Document]
    """Of a large corpus, most are on disk: see `Spool`."""
    labels: list[str]
    """Of multi-label data, each document's labels joined by `LABEL_JOINT`."""
    is_test: list[bool] | None = None
    """The split that comes with the corpus, if one does."""
    facts: Mapping[str, object] = field(default_factory=dict)
    """What the reader understood and left out, for `twcat inspect` and the manifest."""
    notices: tuple[str, ...] = ()
    positions: Sequence[int] = ()
    """Of each document in the input, from 1, counting those without a label. By default 1, 2, …"""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Where labels have both a name and a number: for each label, the other one."""
    label_lists: list[tuple[str, ...]] | None = None
    """None for single-label data. An empty tuple is a document without labels."""
    files: Sequence[str] = ()
    """Where several were passed, each document's. Its position is then within that file."""
    table_columns: TableColumns = field(default_factory=TableColumns)
    groups: Sequence[int] = ()
    """Where the user gave them, a code for each document's group; likewise the next two."""
    times: Sequence[float] = ()
    weights: Sequence[float] = ()
    other_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The cells of a table's unused columns, so that `train` can say what they would bring."""
    column_kinds: Mapping[str, str] = field(default_factory=dict)
    """Of a table. They are no `facts`, since stored results do not depend on them."""

    def __post_init__(self) -> None:
        if not self.positions:
            object.__setattr__(self, "positions", range(1, len(self.labels) + 1))

    @property
    def counted(self) -> bool:
        """Whether the documents are ready-made counts."""
        return bool(self.documents) and not isinstance(self.documents[0], str)

    def labels_by_document(self) -> list[tuple[str, ...]]:
        """Of either kind of data."""
        return self.label_lists or [(label,) for label in self.labels]

    def distinct_labels(self) -> set[str]:
        return set(self.labels) if self.label_lists is None else set().union(*self.label_lists)

    def of_rows(self, rows: Sequence[int]) -> Self:
        def own(values: Any) -> Any:
            return values and select_rows(values, rows)

        return replace(
            self,
            **{name: own(getattr(self, name)) for name in _BY_DOCUMENT},
            other_columns={name: own(cells) for name, cells in self.other_columns.items()},
        )
