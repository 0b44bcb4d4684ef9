"""A user's labelled data as a Corpus, with an account of all that was left out or changed."""

import shlex
from collections.abc import Iterable
from pathlib import Path

from twcat.errors import TwcatError, abridge, plural
from twcat.readers.corpus import Corpus
from twcat.readers.formats import open_records
from twcat.readers.labels import (
    FASTTEXT_PREFIX,
    clean_label,
    match_labels,
    near_labels,
    same_labels,
    whole_number,
)
from twcat.readers.layouts.label_files import names_by_label
from twcat.readers.multilabel import NO_SEPARATOR, label_lists
from twcat.readers.parts import held_out
from twcat.readers.records import LEFT_OUT, Part, Reading, Record, Records
from twcat.readers.settings import ReadOptions


def read_labelled(
    path: Path, options: ReadOptions, test: Path | None = None, likely_text: tuple[str, ...] = ()
) -> Corpus:
    reading = Reading(options, likely_text=likely_text)
    with open_records(path, reading) as stream:
        records = labelled_records(stream, str(path), reading)
    if test is not None:
        records = _with_test_file(records, path, test, reading)
    return assemble(_with_names(records, reading), str(path), reading)


def as_corpus(stream: Records, place: str, reading: Reading) -> Corpus:
    return assemble(_with_names(labelled_records(stream, place, reading), reading), place, reading)


def labelled_records(stream: Records, place: str, reading: Reading) -> list[Record]:
    """Those with a label, which is then one label and bare of fastText's prefix."""
    rows = [(record.document, record.label, record.part) for record in stream.rows]
    labels = _one_label_each([label for _, label, _ in rows], place, reading)
    no_cells: list[str] = []
    records = (
        Record(document, "" if part == Part.UNLABELLED else label, no_cells, part)
        for (document, _, part), label in zip(rows, labels, strict=True)
    )
    return keep_labelled(records, place, reading)


def assemble(records: list[Record], place: str, reading: Reading) -> Corpus:
    is_test = held_out(records, place, reading)
    has_split = any(is_test) and not all(is_test)
    labels = _one_spelling([clean_label(record.label) for record in records], place, reading)
    if has_split:
        labels = _as_in_training(labels, is_test, place, reading)
    if near := near_labels(labels):
        groups = (" and ".join(map(repr, group)) for group in near)
        reading.notices.append(
            f"{place}: kept apart labels that are nearly the same: {abridge(groups)}. If they are "
            "one category, spell them alike."
        )
    documents = [record.document for record in records]
    empty = sum(not (d.strip() if isinstance(d, str) else d) for d in documents)
    if empty:
        reading.notices.append(f"{place}: kept {plural(empty, 'empty document')}.")
    return Corpus(
        documents,
        labels,
        is_test if has_split else None,
        {**reading.facts, "empty": empty},
        tuple(dict.fromkeys(reading.notices)),
        [record.position or at for at, record in enumerate(records, 1)],
        reading.aliases,
    )


def left_out(place: str, reading: Reading) -> list[str]:
    """The notice that counts the rows which did not become documents, if there are any."""
    counts = [
        plural(reading.facts[fact], noun)
        for fact, noun in LEFT_OUT.items()
        if reading.facts.get(fact)
    ]
    return [f"{place}: left out {', '.join(counts)}."] if counts else []


def keep_labelled(records: Iterable[Record], place: str, reading: Reading) -> list[Record]:
    everything = list(records)
    labelled = [
        Record(*record[:4], position)
        for position, record in enumerate(everything, 1)
        if clean_label(record.label)
    ]
    reading.facts["unlabelled"] = len(everything) - len(labelled)
    if not labelled:
        raise TwcatError(
            f"{place} has no labelled documents. Give each a label, "
            "or name the column with --label."
        )
    reading.notices += left_out(place, reading)
    return labelled


def _with_test_file(
    records: list[Record], path: Path, test: Path, reading: Reading
) -> list[Record]:
    is_parallel = "labels_file" in reading.facts
    options = reading.options.model_copy(update={"labels": None, "part": ()})
    own = Reading(options, likely_text=tuple(reading.facts.get("text_columns", ())))
    if reading.facts["format"] == "label-first":  # which a few lines alone might not show
        own.precedent = {"format": "label-first"}
    try:
        with open_records(test, own) as stream:
            tested = labelled_records(stream, str(test), own)
    except TwcatError as error:
        if not is_parallel or "labels_file" in own.facts or not test.is_file():
            raise
        raise TwcatError(
            f"{test} has no labels that can be read, and --labels serves only {path}. Put them "
            f"beside it as {test.name.removesuffix('.txt')}_labels.txt."
        ) from error
    if isinstance(records[0].document, str) != isinstance(tested[0].document, str):
        raise TwcatError(f"one of {path} and {test} holds texts, the other counts. Use one kind.")
    reading.facts["test"] = own.facts
    reading.notices += own.notices
    if any(record.part == Part.TEST for record in records):
        reading.notices.append(f"{path}: its own test part is trained on, as {test} is the test.")
    before = len(records) + reading.facts["unlabelled"]
    return [r._replace(part=Part.TRAINING) for r in records] + [
        r._replace(part=Part.TEST, position=before + r.position) for r in tested
    ]


def _one_label_each(cells: list[str], place: str, reading: Reading) -> list[str]:
    columns = reading.facts.get("label_columns", ())
    lists = label_lists(cells, reading)
    if lists is None:
        if columns:
            reading.notices.append(f"{place}: took the columns {abridge(columns)} for categories.")
        return [_without_prefix(cell) if FASTTEXT_PREFIX in cell else cell for cell in cells]
    if reading.options.label_separator == NO_SEPARATOR:
        return ["|".join(sorted(labels)) for labels in lists]
    at, labels = next((at, labels) for at, labels in enumerate(lists, 1) if len(labels) > 1)
    every = sorted({label for labels in lists for label in labels})
    one_column = (
        f" To learn one of them, pass --label {shlex.quote(columns[0])}." if columns else ""
    )
    raise TwcatError(
        f"{place}, record {at}: several labels ({abridge(labels)}). The data is multi-label, with "
        f"the labels {abridge(every)}, and twcat takes one label per document. To make each "
        f"combination a category, pass --label-separator {NO_SEPARATOR}.{one_column}"
    )


def _without_prefix(label: str) -> str:
    return label.strip().removeprefix(FASTTEXT_PREFIX)


def _with_names(records: list[Record], reading: Reading) -> list[Record]:
    file = reading.label_names
    if file is None:
        return records
    labels = [clean_label(record.label) for record in records]
    distinct = set(labels)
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
    named = [r._replace(label=names[x]) for r, x in zip(records, labels, strict=True) if names[x]]
    if dropped := len(records) - len(named):
        reading.count("unlabelled", dropped)
        reading.notices.append(f"Left out {plural(dropped, 'document')} with the label -1.")
    return named


def _one_spelling(labels: list[str], place: str, reading: Reading) -> list[str]:
    """Labels that differ only in letter case, or in a number's sign, take one spelling."""
    groups = same_labels(labels)
    if merged := [" = ".join(same) for same in groups if len(same) > 1]:
        reading.notices.append(
            f"{place}: merged labels that differ only in case or by a plus sign: {abridge(merged)}."
        )
    usual = {label: str(same[0]) for same in groups for label in same}
    return [usual[label] for label in labels]


def _as_in_training(
    labels: list[str], is_test: list[bool], place: str, reading: Reading
) -> list[str]:
    pairs = set(zip(labels, is_test, strict=True))
    trained, tested = (sorted(x for x, test in pairs if test == side) for side in (False, True))
    matches = match_labels(tested, trained)
    if changed := [f"{label} = {same}" for label, same in matches.items() if label != same]:
        reading.notices.append(
            f"{place}: matched test labels to training labels: {abridge(changed)}."
        )
    return [matches.get(label, label) for label in labels]
