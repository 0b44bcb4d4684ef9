"""A user's labelled data as a Corpus: from one path, with a test file, or from several."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge
from twcat.readers.assembly import assemble, keep_labelled, no_labels, with_names
from twcat.readers.checks import check_corpus
from twcat.readers.columns.names import normalize_name
from twcat.readers.columns.table import label_columns
from twcat.readers.corpus import Corpus, Document
from twcat.readers.formats import are_category_files, open_as_folder, open_records
from twcat.readers.labels import (
    clean_label,
)
from twcat.readers.multilabel import label_lists
from twcat.readers.records import Labelled, Part, ReadContext, Record, Records
from twcat.readers.settings import ReadOptions
from twcat.readers.spool import Spool
from twcat.readers.table_rows import TableColumns


class _File(NamedTuple):
    place: str
    reading: ReadContext
    records: list[Record]
    """Without their documents, which are in `documents` from `first_row` on."""
    documents: Spool[Document]
    """Of all the files."""
    first_row: int

    @property
    def has_texts(self) -> bool:
        return isinstance(self.documents[self.first_row], str)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Python's collector would search the growing lists of rows over and over, and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def read_labelled(
    path: Path,
    options: ReadOptions,
    test: Path | None = None,
    likely_text: tuple[str, ...] = (),
    multilabel: bool = False,
    categories: Sequence[str] = (),
    more: Sequence[Path] = (),
    table_columns: TableColumns | None = None,
) -> Corpus:
    """`more` is data to add to that at `path`, whose columns guide its reading."""
    reading = ReadContext(options, True, likely_text, categories=categories, multilabel=multilabel)
    reading.table_columns = table_columns or reading.table_columns
    place = " + ".join(map(str, (path, *more)))
    if more and are_category_files([path, *more], reading):
        with open_as_folder([path, *more], place, reading) as stream:
            corpus = as_corpus(stream, place, reading)
    else:
        with open_records(path, reading) as stream:
            file = _whole(stream, str(path), reading)
        if more:
            records = _with_more_files(file, [_further_file(other, file) for other in more])
        elif test:
            records = with_names(_with_test_file(file, _test_file(path, test, file)), reading)
        else:
            records = with_names(_labelled([file])[0], reading)
        corpus = assemble(records, file.documents, place, reading)
    return replace(corpus, notices=(*corpus.notices, *check_corpus(corpus, place, reading)))


def as_corpus(stream: Records, place: str, reading: ReadContext) -> Corpus:
    file = _whole(stream, place, reading)
    return assemble(with_names(_labelled([file])[0], reading), file.documents, place, reading)


def _whole(stream: Records, place: str, reading: ReadContext, first: _File | None = None) -> _File:
    """Of its cells a record keeps those of the other columns, as the `first` file has them."""
    known = {normalize_name(name): at for at, name in reversed([*enumerate(stream.columns)])}
    places = [
        known.get(normalize_name(name))
        for name in (first.reading if first else reading).other_columns
    ]
    no_cells: list[str] = []
    documents: Spool[Document] = first.documents if first else Spool()
    first_row, records = len(documents), []
    for document, label, cells, part in stream.rows:
        documents.append(document)
        kept = ["" if at is None else cells[at] for at in places] if places else no_cells
        records.append(Record("", "" if part == Part.UNLABELLED else label, kept, part))
    if first is None:
        records = _with_instance_weights(records, place, reading)
    if not any(clean_label(record.label) for record in records):
        raise no_labels(place)
    return _File(place, reading, records, documents, first_row)


def _with_instance_weights(records: list[Record], place: str, reading: ReadContext) -> list[Record]:
    """ARFF's become one more column, so that they are used as --weight would use that."""
    weights, options = reading.instance_weights, reading.options
    if set(weights) <= {1.0} or options.weight:
        return records
    if not options.implicit_columns or len(weights) != len(records):
        reading.notices.append(f"{place}: instance weights are not used. Each row counts once.")
        return records
    reading.notices.append(f"{place}: its instance weights are the weights of the documents.")
    reading.other_columns.append(name := "instance weight")
    reading.facts["weight_column"] = name
    return [r._replace(cells=[*r.cells, str(w)]) for r, w in zip(records, weights, strict=True)]


def _labelled(files: Sequence[_File]) -> list[list[Labelled]]:
    """The files are judged together, since a small test file may not show what joins labels."""
    place, reading, *_ = files[0]
    for other in files[1:]:
        if other.has_texts != files[0].has_texts:
            raise TwcatError(
                f"one of {place} and {other.place} holds texts, the other counts. Use one kind."
            )
    cells = [record.label for file in files for record in file.records]
    lists = iter(label_lists(cells, place, reading))
    return [
        keep_labelled(
            file.records, islice(lists, len(file.records)), file.place, file.reading, file.first_row
        )
        for file in files
    ]


def _further_file(path: Path, first_file: _File) -> _File:
    first = first_file.reading
    guides = "columns" in first.facts or first.facts["format"] == "label-first"
    own = ReadContext(first.options, notices=first.notices, precedent=first.facts if guides else {})
    own.table_columns = first.table_columns
    with open_records(path, own) as stream:
        file = _whole(stream, str(path), own, first_file)
    ours, theirs = (
        [*map(str, facts.get("text_columns", ())), *label_columns(facts)]
        for facts in (own.facts, first.facts)
    )
    if ours and theirs and ours != theirs:
        own.notices.append(f"{path}: read {abridge(ours)}, where the first has {abridge(theirs)}.")
    return file


def _with_more_files(first: _File, others: list[_File]) -> list[Labelled]:
    files = [first, *others]
    records = [
        record._replace(file=file.place)
        for file, own in zip(files, _labelled(files), strict=True)
        for record in with_names(own, file.reading)
    ]
    for file in others:
        first.reading.count_also(file.reading)
    return records


def _test_file(path: Path, test: Path, first: _File) -> _File:
    reading = first.reading
    is_parallel = "labels_file" in reading.facts
    options = reading.options.model_copy(update={"labels": None, "part": ()})
    if reading.label_list:
        options = options.model_copy(update={"labels": reading.options.labels})
    own = ReadContext(options, likely_text=tuple(reading.facts.get("text_columns", ())))
    own.table_columns = reading.table_columns
    if reading.facts["format"] == "label-first":  # which a few lines alone might not show
        own.precedent = {"format": "label-first"}
    try:
        with open_records(test, own) as stream:
            return _whole(stream, str(test), own, first)
    except TwcatError as error:
        if not is_parallel or "labels_file" in own.facts or not test.is_file():
            raise
        raise TwcatError(
            f"{test} has no labels that can be read, and --labels serves only {path}. Put them "
            f"beside it as {test.name.removesuffix('.txt')}_labels.txt."
        ) from error


def _with_test_file(file: _File, test: _File) -> list[Labelled]:
    (records, tested), reading = _labelled([file, test]), file.reading
    reading.facts["test"] = test.reading.facts
    reading.notices += test.reading.notices
    if any(record.part == Part.TEST for record in records):
        reading.notices.append(
            f"{file.place}: its own test part is trained on, as {test.place} is the test."
        )
    return [r._replace(part=Part.TRAINING) for r in records] + [
        r._replace(part=Part.TEST, position=len(file.records) + r.position) for r in tested
    ]
