"""Read a user's labelled data into a `Corpus`: from one path, with a test file, or from several.

Each path is an input with its own layout, label names and notices. All inputs are loaded by
`_load_input` and have their labels parsed together by `_parse_labels`.
"""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge
from twcat.readers.assembly import (
    apply_label_names,
    assemble_corpus,
    keep_labelled,
    make_no_labels_error,
)
from twcat.readers.checks import check_corpus
from twcat.readers.columns.table import get_label_columns
from twcat.readers.corpus import Corpus, Document
from twcat.readers.joining import match_columns
from twcat.readers.labels import clean_label
from twcat.readers.multilabel import parse_label_cells
from twcat.readers.opening import are_category_files, open_as_folder, open_records
from twcat.readers.records import LabelledRecord, Part, ReadContext, Record, RecordStream
from twcat.readers.settings import ReadOptions
from twcat.readers.spool import Spool
from twcat.readers.table_rows import TableColumns

_INSTANCE_WEIGHT_COLUMN = "instance weight"


class _LoadedInput(NamedTuple):
    """All records of one path that the user passed, with their label cells still unparsed."""

    source_name: str
    context: ReadContext
    records: list[Record]
    """The records lack their documents, which are in `documents` from `first_row` on."""
    documents: Spool[Document]
    """All inputs share this list."""
    first_row: int

    @property
    def has_texts(self) -> bool:
        """Return whether this input's documents are texts rather than term counts."""
        return isinstance(self.documents[self.first_row], str)


@contextmanager
def _pause_garbage_collection() -> Iterator[None]:
    """Turn off the garbage collector, which would scan the growing lists of rows in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_pause_garbage_collection()
def read_labelled(
    path: Path,
    options: ReadOptions,
    test: Path | None = None,
    expected_text_columns: tuple[str, ...] = (),
    multilabel: bool = False,
    categories: Sequence[str] = (),
    extra_paths: Sequence[Path] = (),
    table_columns: TableColumns | None = None,
) -> Corpus:
    """Read labelled documents from a file, folder or archive, and check that they look right.

    The data at `test` is marked as test documents. The data at `extra_paths` is appended, with the
    columns of `path` as a guide. If `multilabel` is true, the corpus has label lists even if no
    document has two labels. When reading for a trained model, pass the names of its text columns,
    its `categories`, and its description of all its columns as `table_columns`. Raise TwcatError if
    the data is unreadable or ambiguous.
    """
    context = ReadContext(
        options,
        expected_text_columns=expected_text_columns,
        categories=categories,
        multilabel=multilabel,
        table_columns=table_columns or TableColumns(),
    )
    all_paths = [path, *extra_paths]
    source_name = " + ".join(map(str, all_paths))
    if extra_paths and are_category_files(all_paths, context):
        with open_as_folder(all_paths, source_name, context) as stream:
            corpus = records_to_corpus(stream, source_name, context)
    else:
        with open_records(path, context) as stream:
            first = _load_input(stream, str(path), context)
        if extra_paths:
            extra_inputs = [_load_extra_input(extra_path, first) for extra_path in extra_paths]
            records = _concatenate_inputs(first, extra_inputs)
        elif test:
            records = _combine_as_split(first, _load_test_input(path, test, first))
            records = apply_label_names(records, context)
        else:
            records = apply_label_names(_parse_labels([first])[0], context)
        corpus = assemble_corpus(records, first.documents, source_name, context)
    return replace(corpus, notices=(*corpus.notices, *check_corpus(corpus, source_name, context)))


def records_to_corpus(stream: RecordStream, source_name: str, context: ReadContext) -> Corpus:
    """Read all documents and labels from an opened file's `stream`, and return them as a corpus.

    Unlabelled documents are left out. `context` holds the user's options, and collects what is
    detected or skipped and notices for the user. `source_name` names the data in messages.
    """
    loaded = _load_input(stream, source_name, context)
    records = apply_label_names(_parse_labels([loaded])[0], context)
    return assemble_corpus(records, loaded.documents, source_name, context)


def _load_input(
    stream: RecordStream, source_name: str, context: ReadContext, first: _LoadedInput | None = None
) -> _LoadedInput:
    """Read all documents of one path that the user passed, and return them with unparsed labels.

    `stream` yields the path's rows. `first` is the result for the first path, or None if this is
    the first; the documents are appended to a list that all paths share. Of a row's other columns,
    only those that the first path has too are kept. `context` holds the state of the reading, such
    as the detected columns, and becomes part of the result. `source_name` names the data in
    messages. Raise TwcatError if no row has a label.
    """
    first_context = first.context if first else context
    indices = match_columns(first_context.other_columns, stream.columns)
    kept_cells: list[str] = []  # All records share this list if no cells are kept.
    documents: Spool[Document] = first.documents if first else Spool()
    first_row = len(documents)
    records = []
    for document, label, cells, part in stream.rows:
        documents.append(document)
        if indices:
            kept_cells = ["" if index is None else cells[index] for index in indices]
        records.append(Record("", "" if part == Part.UNLABELLED else label, kept_cells, part))
    if first is None:
        records = _add_instance_weights(records, source_name, context)
    if not any(clean_label(record.label) for record in records):
        raise make_no_labels_error(source_name)
    return _LoadedInput(source_name, context, records, documents, first_row)


def _add_instance_weights(
    records: list[Record], source_name: str, context: ReadContext
) -> list[Record]:
    """Return the rows of an ARFF file with each row's instance weight added as a last column.

    `context` holds the weights that were read, and is told to weight the documents by the new
    column. `records` is returned unchanged if all weights are 1, if --weight names a column, or if
    the setting `implicit_columns`, which lets twcat use columns that the user did not name, is off.
    `source_name` names the data in messages.
    """
    weights = context.instance_weights
    if set(weights) <= {1.0} or context.options.weight:
        return records
    if not context.options.implicit_columns or len(weights) != len(records):
        context.notices.append(
            f"{source_name}: instance weights are not used. Each row counts once."
        )
        return records
    context.notices.append(
        f"{source_name}: using its instance weights as document weights. To count each row once, "
        "remove the weights in braces from the ends of the rows."
    )
    context.other_columns.append(_INSTANCE_WEIGHT_COLUMN)
    context.facts["weight_column"] = _INSTANCE_WEIGHT_COLUMN
    return [
        record._replace(cells=[*record.cells, str(weight)])
        for record, weight in zip(records, weights, strict=True)
    ]


def _parse_labels(inputs: Sequence[_LoadedInput]) -> list[list[LabelledRecord]]:
    """Split raw labels such as `sport|news`, and return a list of labelled rows for each input.

    An input is a file or folder that has been read. The labels of all inputs are parsed together,
    since a small test file may not show what separates labels. Raise TwcatError if some inputs hold
    texts and others term counts.
    """
    first = inputs[0]
    for other in inputs[1:]:
        if other.has_texts != first.has_texts:
            raise TwcatError(
                f"cannot combine {first.source_name} and {other.source_name}: one holds texts, the "
                "other counts. Pass data of one kind."
            )
    cells = [record.label for loaded in inputs for record in loaded.records]
    label_lists = iter(parse_label_cells(cells, first.source_name, first.context))
    return [
        keep_labelled(
            loaded.records,
            islice(label_lists, len(loaded.records)),
            loaded.source_name,
            loaded.context,
            loaded.first_row,
        )
        for loaded in inputs
    ]


def _load_extra_input(path: Path, first: _LoadedInput) -> _LoadedInput:
    """Read a further file or folder that is to be appended to the data already read, `first`.

    Return its documents with their unparsed labels. The columns and format of `first` guide the
    reading, and the user gets a notice if other columns are used.
    """
    first_facts = first.context.facts
    can_guide = "columns" in first_facts or first_facts["format"] == "label-first"
    context = ReadContext(
        first.context.options,
        notices=first.context.notices,
        first_file_facts=first_facts if can_guide else {},
        table_columns=first.context.table_columns,
    )
    with open_records(path, context) as stream:
        loaded = _load_input(stream, str(path), context, first)
    used_columns = _list_used_columns(context)
    first_used_columns = _list_used_columns(first.context)
    if used_columns and first_used_columns and used_columns != first_used_columns:
        context.notices.append(
            f"{path}: read the columns {abridge(used_columns)}, whereas the first file uses "
            f"{abridge(first_used_columns)}. If that is wrong, give the columns the same names in "
            "both files."
        )
    return loaded


def _list_used_columns(context: ReadContext) -> list[str]:
    """Return the names of the text columns and label columns that were read, if any.

    `context` holds what was detected while the file was read.
    """
    return [*map(str, context.facts.get("text_columns", ())), *get_label_columns(context.facts)]


def _concatenate_inputs(first: _LoadedInput, others: list[_LoadedInput]) -> list[LabelledRecord]:
    """Return the labelled rows of the file or folder `first`, followed by those of the `others`.

    Each row has its parsed labels, the index of its document, and the path that it came from.
    """
    inputs = [first, *others]
    records = [
        record._replace(file=loaded.source_name)
        for loaded, labelled in zip(inputs, _parse_labels(inputs), strict=True)
        for record in apply_label_names(labelled, loaded.context)
    ]
    for other in others:
        first.context.add_skip_counts(other.context)
    return records


def _load_test_input(training_path: Path, test_path: Path, training: _LoadedInput) -> _LoadedInput:
    """Read the test data like the training data, and return its documents and unparsed labels.

    `training` is the loaded training data, whose options and text columns are reused.
    `training_path` serves only for an error message.
    """
    training_facts = training.context.facts
    # --labels describes only the training data, unless it lists the label attributes of ARFF.
    labels_option = training.context.options.labels if training.context.mulan_file else None
    context = ReadContext(
        training.context.options.model_copy(update={"labels": labels_option, "part": ()}),
        expected_text_columns=tuple(training_facts.get("text_columns", ())),
        table_columns=training.context.table_columns,
    )
    if training_facts["format"] == "label-first":  # A few lines alone might not show this format.
        context.first_file_facts = {"format": "label-first"}
    try:
        with open_records(test_path, context) as stream:
            return _load_input(stream, str(test_path), context, training)
    except TwcatError as error:
        lacks_label_file = "labels_file" in training_facts and "labels_file" not in context.facts
        if not (lacks_label_file and test_path.is_file()):
            raise
        raise TwcatError(
            f"{test_path} has no labels that can be read, and --labels applies only to "
            f"{training_path}. Save the test file's labels, one per line in the order of the "
            f"texts, beside it as {test_path.name.removesuffix('.txt')}_labels.txt."
        ) from error


def _combine_as_split(training: _LoadedInput, test: _LoadedInput) -> list[LabelledRecord]:
    """Return the labelled rows of the training and the test data in one list.

    Each row has its parsed labels, the index of its document, and a mark as training or test.
    """
    training_records, test_records = _parse_labels([training, test])
    context = training.context
    context.facts["test"] = test.context.facts
    context.notices += test.context.notices
    if any(record.part == Part.TEST for record in training_records):
        context.notices.append(
            f"{training.source_name}: its own test part is used for training, because "
            f"{test.source_name} was given as the test data."
        )
    records = [record._replace(part=Part.TRAINING) for record in training_records]
    records += [
        record._replace(part=Part.TEST, position=len(training.records) + record.position)
        for record in test_records
    ]
    return records
