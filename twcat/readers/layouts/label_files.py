"""Read labels that are kept in a separate file.

A label file has one label for each text of another file. A file of label names has one name for
each label number.
"""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import PurePosixPath

from twcat.base import limits
from twcat.base.errors import TwcatError, abridge, plural
from twcat.readers.archives import InputFile
from twcat.readers.columns.names import has_label_name, normalize_name
from twcat.readers.encodings.decoding import read_text_lines, split_at_carriage_returns
from twcat.readers.labels import parse_integer
from twcat.readers.parsers.detection import contains_labels, format_from_suffix, open_texts_only
from twcat.readers.parts import detect_part, find_non_part_words, split_words
from twcat.readers.records import LabelNames, ReadContext, Record, RecordStream
from twcat.readers.settings import ReadOptions

_LABEL_WORDS = {"label", "labels", "lbl", "y", "target", "targets", "class", "classes"}
_TEXT_WORDS = {"text", "texts", "x", "sentence", "sentences", "seq", "in", "input", "inputs"}
_FILLER_WORDS = {"txt", "csv", "tsv", "data", "dat", "docs", "documents", "corpus"}
_NAMES_FILE = re.compile(
    r"(\w+ )?(labels?|class(es)?|categories|mapping|id 2 label|label 2 id)"
    r"( (names?|map|mapping|list))? (txt|json|csv|tsv)"
)
_NUMBER_THEN_NAME = re.compile(r"(?P<number>[-+]?\d{1,9})\s*[\s,;:=]\s*(?P<name>\S.*)")
_NAME_THEN_NUMBER = re.compile(r"(?P<name>.*?\S)\s*[\t,;:=]\s*(?P<number>[-+]?\d{1,9})")


def may_hold_label_names(name: PurePosixPath) -> bool:
    """Return whether the name suggests a file of label names, as `classes.txt` does."""
    words = " ".join(split_words(name.name))
    return not detect_part(name.name) and bool(_NAMES_FILE.fullmatch(words))


def has_label_file_name(name: PurePosixPath) -> bool:
    """Return whether the name is that of a text or CSV file, with a word like `labels` or `y`."""
    is_text = format_from_suffix(name) in (None, "csv", "tsv")
    return is_text and not _LABEL_WORDS.isdisjoint(split_words(name.name))


def may_hold_labels_for(label_name: PurePosixPath, text_name: PurePosixPath) -> bool:
    """Return whether two files are named as a pair: `train_labels.txt` and `train_text.txt`."""
    if not has_label_file_name(label_name):
        return False
    label_words = set(find_non_part_words(label_name.name))
    text_words = set(find_non_part_words(text_name.name))
    return (
        not text_words & _LABEL_WORDS
        and label_name.parent == text_name.parent
        and detect_part(label_name.name) == detect_part(text_name.name)
        and (label_words ^ text_words) <= _LABEL_WORDS | _TEXT_WORDS | _FILLER_WORDS
    )


def find_label_file(
    text_file: InputFile, candidates: Sequence[InputFile], context: ReadContext
) -> InputFile | None:
    """Return the one of `candidates` whose name says that it labels the texts of `text_file`.

    Return None if no candidate or several fit, or if `text_file` contains labels itself. `context`
    holds the user's options.
    """
    matches = [
        file
        for file in candidates
        if file is not text_file and may_hold_labels_for(file.name, text_file.name)
    ]
    text_format = format_from_suffix(text_file.name)
    if len(matches) != 1 or (context.options.label and text_format):
        return None
    is_named_for_texts = not _TEXT_WORDS.isdisjoint(split_words(text_file.name.name))
    is_clear_pair = not text_format and is_named_for_texts and not find_label_names(matches)
    return matches[0] if is_clear_pair or not contains_labels(text_file, context) else None


@contextmanager
def open_with_label_file(
    text_file: InputFile, label_file: InputFile, context: ReadContext
) -> Iterator[RecordStream]:
    """Yield a stream of the texts in `text_file`, the n-th labelled by line n of `label_file`.

    `context` holds the user's options, and collects what is detected or skipped. Raise TwcatError
    if the files differ in length, or in a first column that they share.
    """
    label_rows = _read_label_rows(label_file, context)
    with open_texts_only(text_file, context, bool(format_from_suffix(text_file.name))) as texts:
        context.facts["labels_file"] = label_file.name.name
        records = list(texts.rows)
    # Either file may end with surplus blank lines.
    while len(records) > len(label_rows) and not records[-1].document:
        records.pop()
    while len(label_rows) > len(records) and not any(label_rows[-1]):
        label_rows.pop()
    header: list[str] = []
    has_extra_row = len(label_rows) == len(records) + 1
    if has_extra_row and (context.facts.get("header") or _starts_with_header(label_rows, context)):
        header = label_rows.pop(0)
    if len(label_rows) != len(records):
        raise TwcatError(
            f"{label_file.source_name} has {plural(len(label_rows), 'label')}, but "
            f"{text_file.source_name} has {plural(len(records), 'text')}. Each document needs one "
            "line in each file."
        )
    if len(header) > 1 and header[0] in texts.columns:
        key_index = texts.columns.index(header[0])
        if [row[:1] for row in label_rows] != [[record.cells[key_index]] for record in records]:
            raise TwcatError(
                f"{label_file.source_name} and {text_file.source_name} differ in their first "
                f"column, {header[0]!r}. Sort both by it, or join them into one file."
            )
    index = _find_label_column(header, label_rows, label_file.source_name, context)
    labels = (row[index] if index < len(row) else "" for row in label_rows)
    labelled = (
        Record(record.document, label, [*record.cells, label])
        for record, label in zip(records, labels, strict=True)
    )
    label_column = "label_from_file" if "label" in texts.columns else "label"
    yield RecordStream([*texts.columns, label_column], labelled)


def find_label_names(files: Iterable[InputFile]) -> LabelNames | None:
    """Return the names of numbered labels from a file such as `classes.txt`, or None.

    The first of `files` that has such a file name and holds a list of names is used.
    """
    for file in files:
        if may_hold_label_names(file.name) and (names := read_label_names(file)):
            return names
    return None


def read_label_names(file: InputFile) -> LabelNames | None:
    """Read distinct label names: one per line, with or without its number, or as JSON.

    Return None if the file is not such a list, for example because its lines repeat.
    """
    with closing(read_text_lines(file, ReadContext(ReadOptions()))) as text:
        first_lines = islice(split_at_carriage_returns(text), limits.LABEL_NAMES + 1)
        lines = list(filter(None, map(str.strip, first_lines)))
    if all(parse_integer(line) is not None for line in lines):
        return None
    names = _parse_json_names("".join(lines)) or _parse_numbered_names(lines) or lines
    name_list = list(names.values() if isinstance(names, dict) else names)
    are_distinct = len(set(name_list)) == len(name_list)
    if are_distinct and 1 < len(name_list) <= limits.LABEL_NAMES and max(map(len, name_list)) < 200:
        return LabelNames(file.source_name, names)
    return None


def map_labels_to_names(labels: set[str], names_file: LabelNames) -> dict[str, str]:
    """Map each numbered label to its name in the file, and an unnamed -1 to "".

    Raise TwcatError if a label is not a number, or if the numbering does not fit or is ambiguous.
    """
    numbers = {label: number for label in labels if (number := parse_integer(label)) is not None}
    if len(numbers) < len(labels):
        raise TwcatError(
            f"{names_file.source_name} gives names to numbered labels, but the data has labels "
            f"such as {min(labels - numbers.keys())!r}. Leave out --labels."
        )
    used_numbers = set(numbers.values()) - {-1}
    names = names_file.names
    if isinstance(names, Mapping):
        numberings = [names]
    else:
        numberings = [dict(enumerate(names, start)) for start in (0, 1)]
    fitting = [numbering for numbering in numberings if used_numbers <= numbering.keys()]
    if len(fitting) != 1:
        problem = "could be numbered from 0 or from 1" if fitting else "do not cover the labels"
        raise TwcatError(
            f"the {len(names)} names in {names_file.source_name} {problem}: the labels are "
            f"{abridge(sorted(used_numbers))}. Write each line as a number, a space and its name."
        )
    # As in Hugging Face's datasets, a -1 without a name marks a document without a label.
    return {label: fitting[0].get(number, "") for label, number in numbers.items()}


def _read_label_rows(file: InputFile, context: ReadContext) -> list[list[str]]:
    """Return the cells of each line of a label file. A plain text file has one cell per line.

    `context` holds the user's options.
    """
    options = ReadOptions(encoding=context.options.encoding)
    file_context = ReadContext(options, notices=context.notices)
    lines = list(split_at_carriage_returns(read_text_lines(file, file_context)))
    has_tabs = all("\t" in line.strip() for line in lines if line.strip())
    if format_from_suffix(file.name) not in ("csv", "tsv") and not has_tabs:
        return [[line.strip()] for line in lines]
    first_line = lines[0] if lines else ""
    delimiter = next((mark for mark in "\t;" if mark in first_line), ",")
    try:
        return list(csv.reader(lines, delimiter=delimiter))
    except csv.Error as error:
        raise TwcatError(
            f"cannot read {file.source_name}: {error}. Write one label per line."
        ) from None


def _starts_with_header(rows: list[list[str]], context: ReadContext) -> bool:
    """Return whether the first of a label file's rows is a header rather than a label.

    It is if it has a name such as `label`, or the one that --label gives in `context`, and does not
    occur again.
    """
    return rows[0] not in rows[1:] and has_label_name(rows[0], context)


def _find_label_column(
    header: list[str], rows: list[list[str]], source_name: str, context: ReadContext
) -> int:
    """Return the index of a label file's label column: by --label, by its name, or else the last.

    `header` is empty if the file has none. `context` holds the user's options. `source_name` names
    the data in messages. Raise TwcatError if there are more than two columns and neither --label
    nor a name identifies one.
    """
    requested = context.options.label
    for index, name in enumerate(header):
        if requested and normalize_name(name) == normalize_name(requested):
            return index
        if not requested and has_label_name([name], context):
            return index
    width = max(map(len, rows), default=1)
    if requested and requested.isdecimal() and 1 <= int(requested) <= width:
        return int(requested) - 1
    if width > 2:
        raise TwcatError(
            f"{source_name}: cannot tell which column holds the label. Name it with --label "
            "COLUMN, and name this file with --labels."
        )
    return max(0, width - 1)


def _parse_json_names(text: str) -> dict[int, str] | list[str] | None:
    """Parse label names from JSON, as a list or as a dict from number to name, or return None.

    The JSON may be `["food", ...]`, `{"0": "food", ...}`, `{"food": 0, ...}` or have an `id2label`
    key.
    """
    with suppress(ValueError, RecursionError, TypeError):
        content = json.loads(text)
        if isinstance(content, list):
            return list(map(str, content))
        if isinstance(content, dict):
            pairs = list(dict(content.get("id2label", content)).items())
            if all(isinstance(value, int) for _, value in pairs):
                pairs = [(number, name) for name, number in pairs]
            return {int(number): str(name) for number, name in pairs}
    return None


def _parse_numbered_names(lines: list[str]) -> dict[int, str] | None:
    """Parse lines like `0 food` or `food,0` into names by number, or return None."""
    for pattern in (_NUMBER_THEN_NAME, _NAME_THEN_NUMBER):
        matches = [pattern.fullmatch(line[:300]) for line in lines]
        if len(matches) > 2 and not matches[0]:  # The first line is a header.
            matches.pop(0)
        names = {int(match["number"]): match["name"].strip('"') for match in matches if match}
        if len(names) != len(matches):
            continue
        # In `1 star` and `2 stars`, the number belongs to the name.
        names_differ = len({name.rstrip("s") for name in names.values()}) == len(names)
        if names_differ or not any(" " in line for line in lines):
            return names
    return None
