"""Read several files, or several keys of a JSON file, as one dataset.

There is one rule. The first source is read on its own. `read_later_sources` then reads each other
source with the facts of the first as a guide, and `match_columns` lines up their columns.
`join_sources` applies the rule to records, and `layouts/joined_tables.py` applies it to tables
whose text and label columns are yet to be chosen.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from twcat.base.errors import TwcatError
from twcat.readers.columns.names import normalize_name
from twcat.readers.parts import choose_part_to_predict
from twcat.readers.records import Part, ReadContext, Record, RecordStream

SourceT = TypeVar("SourceT")
RowT = TypeVar("RowT")


class RecordSource(NamedTuple):
    """A file, a group of files or a JSON key whose records all belong to one part of a dataset."""

    part: Part | None
    """This is None if the dataset has no parts."""
    open: Callable[[ReadContext], AbstractContextManager[RecordStream]]


def read_later_sources(
    sources: Iterable[SourceT],
    read_rows: Callable[[SourceT, ReadContext], Iterator[RowT]],
    context: ReadContext,
    default_facts: Mapping[str, Any] | None = None,
) -> Iterator[RowT]:
    """Yield the rows of a dataset's second and later files, reading them like its first file.

    `sources` are those files, or keys of a JSON file, and `read_rows` reads one of them. `context`
    holds the user's options and what was detected in the first file, such as the columns;
    `default_facts` fills in what has not been detected yet. Each call of `read_rows` gets its own
    copy of `context`, and the counts of rows that it skipped are added to the original.
    """
    for source in sources:
        first_file_facts = {**(default_facts or {}), **context.facts}
        source_context = replace(context, facts={}, first_file_facts=first_file_facts)
        yield from read_rows(source, source_context)
        context.add_skip_counts(source_context)


def match_columns(names: Sequence[str], columns: Sequence[str]) -> list[int | None]:
    """Return, for each of `names`, the index of the matching one of `columns`, or None.

    A column of exactly that name is preferred. Otherwise case and separators are ignored.
    """
    exact: dict[str, int] = {}
    normalized: dict[str, int] = {}
    for index, column in enumerate(columns):
        exact.setdefault(column, index)
        normalized.setdefault(normalize_name(column), index)
    return [exact.get(name, normalized.get(normalize_name(name))) for name in names]


@contextmanager
def join_sources(
    sources: Sequence[RecordSource], source_name: str, context: ReadContext
) -> Iterator[RecordStream]:
    """Open several files, or keys of a JSON file, and yield one stream of all their documents.

    Each of `sources` opens one of them, and says whether it is training, validation or test data;
    its documents are marked accordingly. The stream has the first one's columns. When reading data
    to predict, only the test data, or else the validation data, is read if there is any. `context`
    holds the user's options, and collects notices for the user. `source_name` names the data in
    messages.
    """
    only_part = choose_part_to_predict((source.part for source in sources), source_name, context)
    first, *others = (source for source in sources if only_part in (None, source.part))
    if first is not sources[0]:
        # Let the skipped first source guide the reading, as it does when a model is scored.
        guide_context = replace(context, facts={}, notices=[])
        with suppress(TwcatError), sources[0].open(guide_context):
            context.first_file_facts = guide_context.facts

    with first.open(context) as first_records:

        def read_aligned(source: RecordSource, source_context: ReadContext) -> Iterator[Record]:
            """Yield a later file's records, with their cells in the first file's column order."""
            with source.open(source_context) as records:
                indices = match_columns(first_records.columns, records.columns)
                for record in records.rows:
                    cells = ["" if index is None else record.cells[index] for index in indices]
                    yield Record(record.document, record.label, cells, record.part or source.part)

        def read_all() -> Iterator[Record]:
            """Yield the records of the first file or JSON key, and then those of the others."""
            for record in first_records.rows:
                yield record._replace(part=record.part or first.part)
            yield from read_later_sources(others, read_aligned, context)

        yield RecordStream(first_records.columns, read_all())
