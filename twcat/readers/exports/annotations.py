"""One label for a document that was annotated several times."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from typing import TypeVar

from twcat.base.errors import plural
from twcat.readers.columns.grid import Grid, Withheld
from twcat.readers.records import Part, ReadContext, Record, Records
from twcat.readers.written_lists import SeveralValues

T = TypeVar("T", bound=Hashable)


class Poll:
    """Takes the commonest answer, and counts for a notice how often that was needed."""

    def __init__(self) -> None:
        self._n_disputed = self._n_tied = 0

    def winner(self, answers: Iterable[T]) -> T | None:
        """None for a tie."""
        (best, n_best), *others = Counter(answers).most_common(2)
        is_tied = bool(others) and others[0][1] == n_best
        self._n_disputed += bool(others)
        self._n_tied += is_tied
        return None if is_tied else best

    def report(self, place: str, reading: ReadContext) -> None:
        if self._n_disputed:
            reading.notices.append(
                f"{place}: annotations disagree in {plural(self._n_disputed, 'case')}. The "
                f"commonest answer was taken, and none where they tie ({self._n_tied:,})."
            )


def settled(records: Records, grid: Grid, reading: ReadContext) -> Records:
    """One record for each task, in the place of its first annotation."""
    at = records.columns.index(grid.hints.task or "")
    tasks: dict[Hashable, list[Record]] = {}
    for record in records.rows:
        tasks.setdefault((record.cells[at], record.document), []).append(record)

    def rows() -> Iterator[Record]:
        poll = Poll()
        for annotations in tasks.values():
            given = [record for record in annotations if not isinstance(record.label, Withheld)]
            # A blank is no vote: many tools write one for a document that an annotator never saw.
            given = [record for record in given if record.label.strip()] or given
            winner = poll.winner(map(_answer, given)) if given else None
            unlabelled = annotations[0]._replace(label=Withheld(), part=Part.UNLABELLED)
            yield next((record for record in given if _answer(record) == winner), unlabelled)
        poll.report(grid.place, reading)

    return Records(records.columns, rows())


def _answer(record: Record) -> frozenset[str]:
    label = record.label
    return frozenset(label.values if isinstance(label, SeveralValues) else [label])
