"""Define the stream of records that every file reader returns, and the context they all share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from twcat.readers.archives import InputFile
from twcat.readers.corpus import Document
from twcat.readers.settings import ReadOptions
from twcat.readers.table_rows import TableColumns

SKIP_COUNT_NOUNS = {
    "unlabelled": "unlabelled document",
    "blank_rows": "blank row",
    "title_rows": "title row",
    "repeated_headers": "repeated header",
    "binary_files": "binary file",
    "textless": "textless document",
}
"""These keys of `facts` count what was left out. Each has the noun that a notice uses for it."""


class Part(StrEnum):
    """One part of the split that a dataset comes with."""

    TRAINING = "training"
    VALIDATION = "validation"
    TEST = "test"
    UNLABELLED = "unlabelled"


class Record(NamedTuple):
    """One document as a parser read it."""

    document: Document
    label: str
    """This is the label cell as written. It may be blank, or hold several labels."""
    cells: list[str]
    """This is the row as it stood in the file, which `predict` repeats in its output."""
    part: Part | None = None


class LabelledRecord(NamedTuple):
    """A record whose label cell has been parsed. Its document is stored separately."""

    row: int
    """This is the index of the record's document among the documents of all files."""
    labels: tuple[str, ...]
    part: Part | None
    position: int
    """This is the record's number, from 1, among all records of the input."""
    cells: Sequence[str] = ()
    """These are the record's cells in `ReadContext.other_columns`."""
    file: str = ""
    """If several paths were passed, this is the one that the record came from."""


class RecordStream(NamedTuple):
    """A stream of records, with the names of the columns that their `cells` belong to."""

    columns: list[str]
    rows: Iterator[Record]


class LabelNames(NamedTuple):
    """The contents of a file that gives names to numbered labels."""

    source_name: str
    names: Mapping[int, str] | Sequence[str]
    """A sequence does not say whether the numbers start at 0 or at 1."""
    replaces_numbers: bool = True
    """This is False if the file only lies beside the one passed. The names are then aliases."""


@dataclass
class ReadContext:
    """The state of one pass over a user's data: what the caller asks for, and what is detected."""

    options: ReadOptions
    needs_labels: bool = True
    """This is True for data to train or evaluate on, and False for data to predict."""
    expected_text_columns: tuple[str, ...] = ()
    """A model was trained on these columns. They are the text if the file has them all."""
    facts: dict[str, Any] = field(default_factory=dict)
    """Readers record here what they detect and skip, such as the format and the text columns."""
    notices: list[str] = field(default_factory=list)
    """Readers add messages for the user here."""
    categories: Sequence[str] = ()
    """A model's categories help to tell a label from a text when labels are not needed."""
    before_waiting: Callable[[], None] = lambda: None
    """This is called when a pipe has nothing to read and every complete record has been yielded."""
    is_live: bool = False
    """This is True for a pipe that is still open, and whose writer may wait for an answer."""
    lines_arrived: int | None = None
    """This many lines of a live pipe can be read without waiting. It is None for other input."""
    first_file_facts: Mapping[str, Any] = field(default_factory=dict)
    """The `facts` of a dataset's first file guide the later files. For the first, this is empty."""
    label_names: LabelNames | None = None
    mulan_file: InputFile | None = None
    """This is the XML file that lists an ARFF file's label attributes, if --labels names one."""
    aliases: dict[str, str] = field(default_factory=dict)
    """This becomes `Corpus.aliases`."""
    multilabel: bool = False
    """This is True if documents may have any number of labels, as requested or as detected."""
    table_columns: TableColumns = field(default_factory=TableColumns)
    """These are a model's columns, or else those of the first table that is read."""
    other_columns: list[str] = field(default_factory=list)
    """These columns of the first table are neither text nor label nor feature."""
    instance_weights: list[float] = field(default_factory=list)
    """Each ARFF row that was read adds its weight here."""
    column_kinds: dict[str, str] = field(default_factory=dict)
    """This maps each column's name to its `Kind`."""

    def add_count(self, fact: str, amount: int = 1) -> None:
        """Add `amount` to the counter named `fact`, such as "blank_rows", which starts at 0."""
        self.facts[fact] = self.facts.get(fact, 0) + amount

    def add_skip_counts(self, other: "ReadContext") -> None:
        """Add the counts of rows and files that were skipped in `other` to this context's counts.

        `other` is the context in which another file of the same dataset was read.
        """
        for fact in SKIP_COUNT_NOUNS.keys() & other.facts.keys():
            self.add_count(fact, other.facts[fact])

    def add_first_file_notice(self, notice: str) -> None:
        """Add a message for the user, unless a dataset's second or later file is being read.

        This keeps a notice that applies to every file from appearing more than once.
        """
        if not self.first_file_facts:
            self.notices.append(notice)
