"""From labelled records to a Corpus, with an account of all that was left out or changed."""

import shlex
from array import array
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path

from twcat.base.errors import TwcatError, abridge, plural
from twcat.readers.corpus import LABEL_JOINT, Corpus, Document
from twcat.readers.labels import (
    match_labels,
    near_labels,
    same_labels,
    whole_number,
)
from twcat.readers.layouts.label_files import names_by_label
from twcat.readers.multilabel import Labels
from twcat.readers.parts import held_out
from twcat.readers.records import LEFT_OUT, Labelled, ReadContext, Record
from twcat.readers.side_columns import with_side_columns
from twcat.readers.spool import select_rows


def assemble(
    records: list[Labelled], documents: Sequence[Document], place: str, reading: ReadContext
) -> Corpus:
    is_test = held_out(records, place, reading)
    has_split = any(is_test) and not all(is_test)
    lists = _one_spelling([record.labels for record in records], place, reading)
    if has_split:
        lists = _as_in_training(lists, is_test, place, reading)
        reading.notices += _one_sided(lists, is_test, place)
    if near := near_labels(chain.from_iterable(lists)):
        groups = (" and ".join(map(repr, group)) for group in near)
        reading.notices.append(
            f"{place}: kept apart labels that are nearly the same: {abridge(groups)}. If they are "
            "one category, spell them alike."
        )
    documents = select_rows(documents, [record.row for record in records])
    empty = sum(not (d.strip() if isinstance(d, str) else d) for d in documents)
    if empty:
        reading.notices.append(f"{place}: kept {plural(empty, 'empty document')}.")
    # A list of numbers would keep Python from returning the records' memory.
    positions = array("q", (record.position for record in records))
    corpus = Corpus(
        documents,
        list(map(LABEL_JOINT.join, lists)),
        is_test if has_split else None,
        {**reading.facts, "empty": empty},
        tuple(dict.fromkeys(reading.notices)),
        positions,
        reading.aliases,
        lists if reading.multilabel else None,
        [record.file for record in records] if records[0].file else (),
        reading.table_columns,
        other_columns={
            name: [record.cells[at] for record in records]
            for at, name in enumerate(reading.other_columns)
        },
        column_kinds=reading.column_kinds,
    )
    return with_side_columns(corpus, reading.facts, place)


def skipped_rows_notice(place: str, reading: ReadContext) -> list[str]:
    """The notice that counts the rows which did not become documents, if there are any."""
    counts = [
        plural(reading.facts[fact], noun)
        for fact, noun in LEFT_OUT.items()
        if reading.facts.get(fact)
    ]
    return [f"{place}: left out {', '.join(counts)}."] if counts else []


def keep_labelled(
    records: Sequence[Record],
    lists: Iterable[Labels | None],
    place: str,
    reading: ReadContext,
    first_row: int = 0,
) -> list[Labelled]:
    """`lists` has None for a record that nobody has labelled."""
    labelled = [
        Labelled(first_row + position - 1, labels, record.part, position, record.cells)
        for position, (record, labels) in enumerate(zip(records, lists, strict=True), 1)
        if labels is not None
    ]
    # A part in which nothing has a label is waiting for its labels.
    parts = {record.part for record in labelled if record.labels}
    labelled = [record for record in labelled if record.part in parts]
    reading.facts["unlabelled"] = len(records) - len(labelled)
    if not labelled:
        raise no_labels(place)
    reading.notices += skipped_rows_notice(place, reading)
    if n_bare := sum(not record.labels for record in labelled):
        reading.facts["without_labels"] = n_bare
        reading.notices.append(
            f"{place}: kept {plural(n_bare, 'document')} with no label, taking it that none "
            "applies. Remove any that are just not labelled yet."
        )
    return labelled


def no_labels(place: str) -> TwcatError:
    return TwcatError(
        f"{place} has no labelled documents. Give each a label, or name the column with --label."
    )


def with_names(records: list[Labelled], reading: ReadContext) -> list[Labelled]:
    file = reading.label_names
    if file is None:
        return records
    distinct = {label for record in records for label in record.labels}
    try:
        names = names_by_label(distinct, file)
    except TwcatError as error:
        if reading.options.labels and "labels_file" not in reading.facts:
            raise
        if file.is_asked_for and all(whole_number(label) is not None for label in distinct):
            reading.notices.append(f"Kept the labels as numbers, because {error}")
        return records
    if not file.is_asked_for:
        reading.aliases.update(names)
        reading.notices.append(f"To name the labels, pass --labels {shlex.quote(file.place)}")
        return records
    reading.aliases.update({name: label for label, name in sorted(names.items()) if name})
    reading.facts["label_names"] = Path(file.place.rpartition(": ")[2]).name
    lists = _respelt([record.labels for record in records], names)
    named = [r._replace(labels=x) for r, x in zip(records, lists, strict=True) if x or not r.labels]
    if dropped := len(records) - len(named):
        reading.count("unlabelled", dropped)
        reading.notices.append(f"Left out {plural(dropped, 'document')} with the label -1.")
    return named


def _one_spelling(lists: list[Labels], place: str, reading: ReadContext) -> list[Labels]:
    """Labels that differ only in letter case, or in a number's sign, take one spelling."""
    groups = same_labels(list(chain.from_iterable(lists)))
    if merged := [" = ".join(same) for same in groups if len(same) > 1]:
        reading.notices.append(
            f"{place}: merged labels that differ only in case or by a plus sign: {abridge(merged)}."
        )
    usual = {label: str(same[0]) for same in groups for label in same}
    return _respelt(lists, usual)


def _one_sided(lists: list[Labels], is_test: list[bool], place: str) -> list[str]:
    """A label that only the test part has is often one of the training part, spelt otherwise."""
    trained, tested = _by_side(lists, is_test)
    if not tested - trained:
        return []
    only_tested, only_trained = (
        abridge(map(repr, sorted(labels))) for labels in (tested - trained, trained - tested)
    )
    return [
        f"{place}: only the test part has {only_tested}"
        + f", and only the training part has {only_trained}" * bool(only_trained)
        + ". If a category has two names, give it one."
    ]


def _by_side(lists: list[Labels], is_test: list[bool]) -> tuple[set[str], set[str]]:
    """The labels of the training part, and those of the test part."""
    pairs = {(x, test) for labels, test in set(zip(lists, is_test, strict=True)) for x in labels}
    return {x for x, test in pairs if not test}, {x for x, test in pairs if test}


def _as_in_training(
    lists: list[Labels], is_test: list[bool], place: str, reading: ReadContext
) -> list[Labels]:
    trained, tested = map(sorted, _by_side(lists, is_test))
    matches = match_labels(tested, trained)
    if changed := [f"{label} = {same}" for label, same in matches.items() if label != same]:
        reading.notices.append(
            f"{place}: matched test labels to training labels: {abridge(changed)}."
        )
    return _respelt(lists, matches)


def _respelt(lists: list[Labels], spellings: Mapping[str, str]) -> list[Labels]:
    """Without repeats, and without the labels that are spelt as nothing."""
    new = {
        labels: tuple(dict.fromkeys(filter(None, (spellings.get(x, x) for x in labels))))
        for labels in set(lists)
    }
    return [new[labels] for labels in lists]
