"""Read datasets that have one file per category, with a document on each line or row."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import PurePosixPath

from twcat.readers.archives import InputFile
from twcat.readers.columns.values import MONTH
from twcat.readers.documents.extraction import MAILBOX, detect_document_format
from twcat.readers.encodings.decoding import read_text_lines
from twcat.readers.labels import all_labels_match
from twcat.readers.parsers.detection import contains_labels, format_from_suffix, open_texts_only
from twcat.readers.parts import detect_part, find_non_part_words, split_words
from twcat.readers.records import ReadContext, Record, RecordStream
from twcat.readers.settings import ReadOptions

FILE_COLUMN = "file"
"""Passing this as --label makes each file's name the label of the documents in it."""


def derive_category_names(files: Sequence[InputFile], drop_part_words: bool) -> list[str]:
    """Return, for each file, the part of its name that the files do not all share.

    Both `pos.txt` and `reviews.pos` (beside `reviews.neg`) give `pos`. If `drop_part_words` is
    true, words such as `train` and `test` are removed too.
    """
    split_names = [_strip_format_suffix(file.name).split(".") for file in files]
    if drop_part_words:
        split_names = [list(filter(None, map(_strip_part_words, pieces))) for pieces in split_names]
    shared = set(split_names[0]).intersection(*split_names)
    return [".".join(piece for piece in pieces if piece not in shared) for pieces in split_names]


def is_file_per_category(
    files: Sequence[InputFile], category_names: Sequence[str], context: ReadContext
) -> bool:
    """Return whether each file holds the documents of one category, named in `category_names`.

    That rules out numbered or dated files, single documents, and files that contain labels.
    `context` holds the user's options.
    """
    return (
        len({re.sub(r"\d+", "", name) for name in category_names}) > 1
        and all(category_names)
        and not all(map(_mentions_month, category_names))
        and (context.needs_labels or all_labels_match(category_names, context.categories))
        and all(detect_document_format(file, context) in (None, MAILBOX) for file in files)
        and not any(contains_labels(file, context) for file in files)
        and 2 * sum(map(_has_several_lines, files)) >= len(files)
    )


def look_like_categories(names: Sequence[str]) -> bool:
    """Return whether the names vary, and none is empty or contains a digit or a month."""
    return len(set(names)) > 1 and all(
        name and not _mentions_month(name) and not re.search(r"\d", name) for name in names
    )


@contextmanager
def open_category_file(
    file: InputFile, category: str, context: ReadContext
) -> Iterator[RecordStream]:
    """Open a file that holds one class's documents, and yield a stream of them.

    Each non-blank line or table row is a document, and gets the label `category`. `context` holds
    the user's options, and collects what is detected or skipped.
    """

    def label_rows(records: RecordStream) -> Iterator[Record]:
        """Yield each non-blank record with the category as its label and as a last cell."""
        for record in records.rows:
            if any(map(str.strip, record.cells)):
                yield Record(record.document, category, [*record.cells, category])
            else:
                context.add_count("blank_rows")

    is_table = bool(format_from_suffix(file.name) or context.options.text)
    with open_texts_only(file, context, is_table) as records:
        label_column = "label" if FILE_COLUMN in records.columns else FILE_COLUMN
        yield RecordStream([*records.columns, label_column], label_rows(records))


def _mentions_month(name: str) -> bool:
    """Return whether a word of the name is a month, such as `Jan` or `März`."""
    return any(map(MONTH.fullmatch, split_words(name)))


def _strip_format_suffix(name: PurePosixPath) -> str:
    """Return the file's name without its suffix if that names a format, such as `.txt`."""
    has_format_suffix = name.suffix.lower() in (".txt", ".mbox") or format_from_suffix(name)
    return name.stem if has_format_suffix else name.name


def _strip_part_words(name: str) -> str:
    """Return a file name without words like `train`, `dev` and `test`: `pos` for `train_pos`."""
    words = re.split(r"(?<=[-_ ])", name)
    kept = [word for word in words if find_non_part_words(word) or not detect_part(word)]
    return "".join(kept).strip("-_ ")


def _has_several_lines(file: InputFile) -> bool:
    """Return whether the file has at least two non-blank lines."""
    with closing(read_text_lines(file, ReadContext(ReadOptions(encoding="latin-1")))) as lines:
        return len(list(islice(filter(str.strip, lines), 2))) > 1
