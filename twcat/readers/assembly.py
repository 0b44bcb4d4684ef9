"""Build a `Corpus` from labelled records, with notices about what was left out or changed."""

import shlex
from array import array
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path

from twcat.base.errors import TwcatError, abridge, plural
from twcat.readers.corpus import LABEL_JOINER, Corpus, Document
from twcat.readers.labels import find_similar_labels, group_spellings, match_labels, parse_integer
from twcat.readers.layouts.label_files import map_labels_to_names
from twcat.readers.multilabel import Labels
from twcat.readers.parts import mark_test_records
from twcat.readers.records import SKIP_COUNT_NOUNS, LabelledRecord, ReadContext, Record
from twcat.readers.side_columns import parse_side_columns
from twcat.readers.spool import select_rows


def assemble_corpus(
    records: list[LabelledRecord],
    documents: Sequence[Document],
    source_name: str,
    context: ReadContext,
) -> Corpus:
    """Build a corpus from parsed rows, with one spelling per label and any train/test split.

    Each of `records` has one document's labels, whether it is training or test data, and its index
    in `documents`, which holds every document that was read. `context` supplies what was detected
    while reading, such as the columns, and collects notices for the user. `source_name` names the
    data in messages.
    """
    is_test = mark_test_records(records, source_name, context)
    has_split = any(is_test) and not all(is_test)
    label_lists = _merge_spellings([record.labels for record in records], source_name, context)
    if has_split:
        label_lists = _match_test_labels(label_lists, is_test, source_name, context)
        _report_test_only_labels(label_lists, is_test, source_name, context)
    _report_similar_labels(label_lists, source_name, context)
    documents = select_rows(documents, [record.row for record in records])
    n_empty = sum(not (text.strip() if isinstance(text, str) else text) for text in documents)
    if n_empty:
        context.notices.append(f"{source_name}: kept {plural(n_empty, 'empty document')}.")
    # A list of int objects would keep Python from returning the records' memory to the system.
    positions = array("q", (record.position for record in records))
    corpus = Corpus(
        documents=documents,
        labels=list(map(LABEL_JOINER.join, label_lists)),
        is_test=is_test if has_split else None,
        facts={**context.facts, "empty": n_empty},
        notices=tuple(dict.fromkeys(context.notices)),
        positions=positions,
        aliases=context.aliases,
        label_lists=label_lists if context.multilabel else None,
        files=[record.file for record in records] if records[0].file else (),
        table_columns=context.table_columns,
        other_columns={
            name: [record.cells[index] for record in records]
            for index, name in enumerate(context.other_columns)
        },
        column_kinds=context.column_kinds,
    )
    return parse_side_columns(corpus, context.facts, source_name)


def describe_skipped_rows(source_name: str, context: ReadContext) -> list[str]:
    """Return `["data.csv: left out 3 blank rows, ..."]`, or [] if nothing was left out.

    The counts of skipped rows, files and documents are those that the reader kept in `context`.
    """
    counts = [
        plural(context.facts[fact], noun)
        for fact, noun in SKIP_COUNT_NOUNS.items()
        if context.facts.get(fact)
    ]
    return [f"{source_name}: left out {', '.join(counts)}."] if counts else []


def keep_labelled(
    records: Sequence[Record],
    label_lists: Iterable[Labels | None],
    source_name: str,
    context: ReadContext,
    first_row: int = 0,
) -> list[LabelledRecord]:
    """Attach the parsed labels to the rows that were read, and return only the labelled rows.

    `records` has an item per document, and `label_lists` has that document's labels, or None if it
    is unlabelled. `first_row` is the index of the first document among the documents of all files.
    The number of dropped rows, and a notice about them, are stored in `context`. `source_name`
    names the data in messages. Raise TwcatError if no row has a label.
    """
    labelled = [
        LabelledRecord(first_row + position - 1, labels, record.part, position, record.cells)
        for position, (record, labels) in enumerate(zip(records, label_lists, strict=True), 1)
        if labels is not None
    ]
    # If no document in a part (such as the test part) has a label, the part is not labelled yet.
    labelled_parts = {record.part for record in labelled if record.labels}
    labelled = [record for record in labelled if record.part in labelled_parts]
    context.facts["unlabelled"] = len(records) - len(labelled)
    if not labelled:
        raise make_no_labels_error(source_name)
    context.notices += describe_skipped_rows(source_name, context)
    n_without_labels = sum(not record.labels for record in labelled)
    if n_without_labels:
        context.facts["without_labels"] = n_without_labels
        context.notices.append(
            f"{source_name}: kept {plural(n_without_labels, 'document')} with no label, assuming "
            "that no label applies. Remove any documents that are just not labelled yet."
        )
    return labelled


def make_no_labels_error(source_name: str) -> TwcatError:
    """Return the error for data in which no document has a label."""
    return TwcatError(
        f"{source_name} has no labelled documents. Give each document a label, or name the column "
        "with --label."
    )


def apply_label_names(records: list[LabelledRecord], context: ReadContext) -> list[LabelledRecord]:
    """Replace numbered labels, such as `3`, by the names that a file of label names gives them.

    Each of `records` holds one document's labels, and a new list of them is returned. `context`
    supplies the names, if there are any, and collects notices for the user. Documents whose only
    label is an unnamed -1 are dropped. If the file of names was merely found beside the data, the
    labels stay numbers, and `context` only remembers their names. Raise TwcatError if the names
    were passed with --labels and do not fit the labels.
    """
    names_file = context.label_names
    if names_file is None:
        return records
    distinct_labels = {label for record in records for label in record.labels}
    try:
        names = map_labels_to_names(distinct_labels, names_file)
    except TwcatError as error:
        if context.options.labels and "labels_file" not in context.facts:
            raise
        are_numbers = all(parse_integer(label) is not None for label in distinct_labels)
        if names_file.replaces_numbers and are_numbers:
            context.notices.append(f"Kept the labels as numbers, because {error}")
        return records
    if not names_file.replaces_numbers:
        context.aliases.update(names)
        context.notices.append(
            "The labels are numbers. To replace them with names, pass --labels "
            + shlex.quote(names_file.source_name)
        )
        return records
    context.aliases.update({name: label for label, name in sorted(names.items()) if name})
    context.facts["label_names"] = Path(names_file.source_name.rpartition(": ")[2]).name
    label_lists = _replace_labels([record.labels for record in records], names)
    named_records = [
        record._replace(labels=labels)
        for record, labels in zip(records, label_lists, strict=True)
        if labels or not record.labels
    ]
    n_dropped = len(records) - len(named_records)
    if n_dropped:
        context.add_count("unlabelled", n_dropped)
        context.notices.append(
            f"Left out {plural(n_dropped, 'document')} with the label -1, which means unlabelled. "
            f"If -1 is a category, give it a name in {names_file.source_name}, writing each line "
            "as a number, a space and its name."
        )
    return named_records


def _merge_spellings(
    label_lists: list[Labels], source_name: str, context: ReadContext
) -> list[Labels]:
    """Return each document's labels with spelling variants replaced by the commonest one.

    Variants differ only in letter case or by a plus sign. A notice in `context` lists those merged.
    """
    groups = group_spellings(list(chain.from_iterable(label_lists)))
    merged = [" = ".join(spellings) for spellings in groups if len(spellings) > 1]
    if merged:
        context.notices.append(
            f"{source_name}: merged labels that differ only in case or by a plus sign: "
            f"{abridge(merged)}. If they are different categories, rename one of them."
        )
    commonest = {label: str(spellings[0]) for spellings in groups for label in spellings}
    return _replace_labels(label_lists, commonest)


def _report_similar_labels(
    label_lists: list[Labels], source_name: str, context: ReadContext
) -> None:
    """Add a notice to `context` if some labels look like misspellings of each other."""
    groups = find_similar_labels(chain.from_iterable(label_lists))
    if groups:
        listing = abridge(" and ".join(map(repr, group)) for group in groups)
        context.notices.append(
            f"{source_name}: these labels are nearly the same, but were kept as separate "
            f"categories: {listing}. If they mean one category, spell them the same way."
        )


def _report_test_only_labels(
    label_lists: list[Labels], is_test: list[bool], source_name: str, context: ReadContext
) -> None:
    """Add a notice to `context` if test documents have labels that no training document has.

    Such a label is often a training label in another spelling.
    """
    training_labels, test_labels = _collect_labels_by_part(label_lists, is_test)
    if not test_labels - training_labels:
        return
    test_only = abridge(map(repr, sorted(test_labels - training_labels)))
    training_only = abridge(map(repr, sorted(training_labels - test_labels)))
    notice = f"{source_name}: only the test part has {test_only}"
    if training_only:
        notice += f", and only the training part has {training_only}"
    context.notices.append(f"{notice}. If a category has two labels, use the same in both parts.")


def _collect_labels_by_part(
    label_lists: list[Labels], is_test: list[bool]
) -> tuple[set[str], set[str]]:
    """Return the labels of the training documents, and the labels of the test documents."""
    training_labels: set[str] = set()
    test_labels: set[str] = set()
    for labels, is_test_document in set(zip(label_lists, is_test, strict=True)):
        (test_labels if is_test_document else training_labels).update(labels)
    return training_labels, test_labels


def _match_test_labels(
    label_lists: list[Labels], is_test: list[bool], source_name: str, context: ReadContext
) -> list[Labels]:
    """Return the label lists with test labels spelled as in training, such as `1` for `1.0`.

    `label_lists` and `is_test` have an item per document. A notice in `context` lists the changes.
    `source_name` names the data in messages.
    """
    training_labels, test_labels = _collect_labels_by_part(label_lists, is_test)
    matches = match_labels(sorted(test_labels), sorted(training_labels))
    changes = [f"{label} = {match}" for label, match in matches.items() if label != match]
    if changes:
        context.notices.append(
            f"{source_name}: matched test labels to training labels: {abridge(changes)}. If they "
            "are different categories, rename them in the test data."
        )
    return _replace_labels(label_lists, matches)


def _replace_labels(label_lists: list[Labels], replacements: Mapping[str, str]) -> list[Labels]:
    """Return each document's labels mapped through `replacements`, without repeats or blanks."""
    replaced = {}
    for labels in set(label_lists):
        new_labels = (replacements.get(label, label) for label in labels)
        replaced[labels] = tuple(dict.fromkeys(filter(None, new_labels)))
    return [replaced[labels] for labels in label_lists]
