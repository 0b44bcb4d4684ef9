"""Choose one label, by majority vote, for a document that was annotated several times."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from typing import TypeVar

from twcat.base.errors import plural
from twcat.readers.columns.grid import Grid, WithheldLabel
from twcat.readers.list_cells import ListCell
from twcat.readers.records import Part, ReadContext, Record, RecordStream

T = TypeVar("T", bound=Hashable)


class MajorityVote:
    """A voter that picks the commonest answer, and counts disagreements and ties for a notice."""

    def __init__(self) -> None:
        self._n_disputed = 0
        self._n_tied = 0

    def choose_winner(self, answers: Iterable[T]) -> T | None:
        """Return the commonest of one or more answers, or None if there is a tie."""
        (winner, n_votes), *runners_up = Counter(answers).most_common(2)
        if runners_up:
            self._n_disputed += 1
            if runners_up[0][1] == n_votes:
                self._n_tied += 1
                return None
        return winner

    def report_disagreements(self, source_name: str, context: ReadContext) -> None:
        """Tell the user in how many votes the annotators disagreed, and how many were ties.

        The notice is added to `context`, and only if there was a disagreement. `source_name` names
        the data in messages.
        """
        if self._n_disputed:
            context.notices.append(
                f"{source_name}: annotations disagree in {plural(self._n_disputed, 'case')}. The "
                f"commonest answer was taken, and no answer in the case of a tie "
                f"({plural(self._n_tied, 'tie')})."
            )


def merge_annotations(records: RecordStream, grid: Grid, context: ReadContext) -> RecordStream:
    """Merge the annotations of each document into one row with the majority label.

    `records` has a row per annotation, and `grid` is the labelling tool's table that they came
    from. Rows belong to one document if they agree in their text and in the tool's id column. A tie
    leaves the document unlabelled, and a notice about disagreements is added to `context`. The
    documents keep the order of their first annotations.
    """
    task_index = records.columns.index(grid.hints.task_column or "")
    tasks: dict[Hashable, list[Record]] = {}
    for record in records.rows:
        tasks.setdefault((record.cells[task_index], record.document), []).append(record)

    def vote_on_tasks() -> Iterator[Record]:
        """Yield each document's record with the majority label, then report any disagreements."""
        vote = MajorityVote()
        for annotations in tasks.values():
            votes = [
                record for record in annotations if not isinstance(record.label, WithheldLabel)
            ]
            # A blank is not a vote: many tools write one for a document an annotator never saw.
            votes = [record for record in votes if record.label.strip()] or votes
            winner = vote.choose_winner(map(_get_label_set, votes)) if votes else None
            unlabelled = annotations[0]._replace(label=WithheldLabel(), part=Part.UNLABELLED)
            yield next((record for record in votes if _get_label_set(record) == winner), unlabelled)
        vote.report_disagreements(grid.source_name, context)

    return RecordStream(records.columns, vote_on_tasks())


def _get_label_set(record: Record) -> frozenset[str]:
    """Return one annotation's labels as a set, so that their order does not matter in a vote."""
    label = record.label
    return frozenset(label.values if isinstance(label, ListCell) else [label])
