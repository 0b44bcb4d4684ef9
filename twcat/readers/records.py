"""The stream of records that every reader of users' files delivers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from twcat.readers.archives import InputFile
from twcat.readers.corpus import Document
from twcat.readers.settings import ReadOptions
from twcat.readers.table_rows import TableColumns

LEFT_OUT = {
    "unlabelled": "unlabelled document",
    "blank_rows": "blank row",
    "title_rows": "title row",
    "repeated_headers": "repeated header",
    "binary_files": "binary file",
    "textless": "textless document",
}
"""The facts that count what did not become a document."""


class Part(StrEnum):
    TRAINING = "training"
    VALIDATION = "validation"
    TEST = "test"
    UNLABELLED = "unlabelled"


class Record(NamedTuple):
    document: Document
    label: str
    cells: list[str]
    """The record as it stood in the file, for `predict` to repeat."""
    part: Part | None = None


class Labelled(NamedTuple):
    """A record whose label has been understood."""

    row: int
    """Of its document, among those of all files."""
    labels: tuple[str, ...]
    part: Part | None
    position: int
    """Among all records of the input, from 1."""
    cells: Sequence[str] = ()
    """Of `Reading.other_columns`."""
    file: str = ""
    """Where several were passed."""


class Records(NamedTuple):
    columns: list[str]
    rows: Iterator[Record]


class LabelNames(NamedTuple):
    """A file that names numbered labels."""

    place: str
    names: Mapping[int, str] | Sequence[str]
    """A sequence does not say whether it counts from 0 or from 1."""
    is_asked_for: bool = True
    """False for one that only lies beside the file that was passed."""


@dataclass
class ReadContext:
    """One pass over a user's data: what is asked of the reader, and what it has found."""

    options: ReadOptions
    labelled: bool = True
    likely_text: tuple[str, ...] = ()
    """Columns to take as the text if the file has them all: those a model was trained on."""
    facts: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    categories: Sequence[str] = ()
    """A model's. They help to tell a label from a text where labels are not asked for."""
    before_waiting: Callable[[], None] = lambda: None
    """Called when a pipe has nothing to read, and every whole record has been yielded."""
    is_live: bool = False
    """Whether this is a pipe that is still open, and whose writer may wait for an answer."""
    lines_arrived: int | None = None
    """Of a live pipe, how many lines can be looked at without waiting."""
    precedent: Mapping[str, Any] = field(default_factory=dict)
    """The facts of the first file of the same dataset."""
    label_names: LabelNames | None = None
    label_list: InputFile | None = None
    """Mulan's XML file, where --labels names one."""
    aliases: dict[str, str] = field(default_factory=dict)
    """See `Corpus.aliases`."""
    multilabel: bool = False
    """Whether a document may have any number of labels: as the caller expects, or as was found."""
    table_columns: TableColumns = field(default_factory=TableColumns)
    """A model's, or else those of the first table that is read."""
    other_columns: list[str] = field(default_factory=list)
    """Those of the first table that are neither text nor label nor feature."""
    instance_weights: list[float] = field(default_factory=list)
    """One for each row of ARFF that was read."""
    column_kinds: dict[str, str] = field(default_factory=dict)

    def count(self, fact: str, amount: int = 1) -> None:
        self.facts[fact] = self.facts.get(fact, 0) + amount

    def count_also(self, other: "ReadContext") -> None:
        """What was left out of another file of the same dataset."""
        for fact in LEFT_OUT.keys() & other.facts.keys():
            self.count(fact, other.facts[fact])

    def notify(self, notice: str) -> None:
        """For what several files of one dataset would each report."""
        if not self.precedent:
            self.notices.append(notice)
