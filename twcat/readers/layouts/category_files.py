"""A file per category, with a document on each line or row."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import PurePosixPath

from twcat.readers.archives import InputFile
from twcat.readers.columns.shapes import MONTH
from twcat.readers.documents.extraction import MAILBOX, document_format
from twcat.readers.encodings.decoding import text_lines
from twcat.readers.labels import all_match
from twcat.readers.parsers.detection import format_by_suffix, has_own_labels, open_texts
from twcat.readers.parts import name_words, other_words, part_of
from twcat.readers.records import ReadContext, Record, Records
from twcat.readers.settings import ReadOptions

BY_FILE = "file"
"""As --label, it makes each file's name the label of the documents in it."""


def category_names(files: Sequence[InputFile], is_split: bool) -> list[str]:
    """What differs between `pos.txt` and `neg.txt`, or between `reviews.pos` and `reviews.neg`."""
    pieces = [_without_format(member.name).split(".") for member in files]
    if is_split:
        pieces = [list(filter(None, map(_without_part, own))) for own in pieces]
    shared = set(pieces[0]).intersection(*pieces)
    return [".".join(piece for piece in own if piece not in shared) for own in pieces]


def are_categories(files: Sequence[InputFile], names: Sequence[str], reading: ReadContext) -> bool:
    """And not numbered documents, new ones to label, or files with labels of their own."""
    return (
        len({re.sub(r"\d+", "", name) for name in names}) > 1
        and all(names)
        and not all(map(_is_dated, names))
        and (reading.labelled or all_match(names, reading.categories))
        and all(document_format(member, reading) in (None, MAILBOX) for member in files)
        and not any(has_own_labels(member, reading) for member in files)
        and 2 * sum(map(_has_several_lines, files)) >= len(files)
    )


def are_words(names: Sequence[str]) -> bool:
    """As the names of categories are, and those of months, shards and numbered files are not."""
    is_word = (name and not (_is_dated(name) or re.search(r"\d", name)) for name in names)
    return len(set(names)) > 1 and all(is_word)


@contextmanager
def open_category(member: InputFile, category: str, reading: ReadContext) -> Iterator[Records]:
    def rows(records: Records) -> Iterator[Record]:
        for record in records.rows:
            if any(map(str.strip, record.cells)):
                yield Record(record.document, category, [*record.cells, category])
            else:
                reading.count("blank_rows")

    is_table = bool(format_by_suffix(member.name) or reading.options.text)
    with open_texts(member, reading, is_table) as records:
        yield Records(
            [*records.columns, "label" if BY_FILE in records.columns else BY_FILE], rows(records)
        )


def _is_dated(name: str) -> bool:
    return any(map(MONTH.fullmatch, name_words(name)))


def _without_format(name: PurePosixPath) -> str:
    return (
        name.stem
        if name.suffix.lower() in (".txt", ".mbox") or format_by_suffix(name)
        else name.name
    )


def _without_part(name: str) -> str:
    words = re.split(r"(?<=[-_ ])", name)
    return "".join(word for word in words if other_words(word) or not part_of(word)).strip("-_ ")


def _has_several_lines(member: InputFile) -> bool:
    with closing(text_lines(member, ReadContext(ReadOptions(encoding="latin-1")))) as lines:
        return len(list(islice(filter(str.strip, lines), 2))) > 1
