"""Labels in a file of their own: one per text, or one name per number."""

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
from twcat.readers.columns.names import names_columns, normalize_name
from twcat.readers.encodings.decoding import at_any_line_end, text_lines
from twcat.readers.labels import whole_number
from twcat.readers.parsers.detection import format_by_suffix, has_own_labels, open_texts
from twcat.readers.parts import name_words, other_words, part_of
from twcat.readers.records import LabelNames, ReadContext, Record, Records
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


def may_hold_names(name: PurePosixPath) -> bool:
    return not part_of(name.name) and bool(_NAMES_FILE.fullmatch(" ".join(name_words(name.name))))


def is_named_for_labels(name: PurePosixPath) -> bool:
    is_text = format_by_suffix(name) in (None, "csv", "tsv")
    return is_text and not _LABEL_WORDS.isdisjoint(name_words(name.name))


def may_label(labels: PurePosixPath, texts: PurePosixPath) -> bool:
    """Whether two files are named as a pair, like `train_labels.txt` and `train_text.txt`."""
    if not is_named_for_labels(labels):
        return False
    ours, theirs = set(other_words(labels.name)), set(other_words(texts.name))
    return (
        not theirs & _LABEL_WORDS
        and (labels.parent, part_of(labels.name)) == (texts.parent, part_of(texts.name))
        and (ours ^ theirs) <= _LABEL_WORDS | _TEXT_WORDS | _FILLER_WORDS
    )


def parallel_labels(
    texts: InputFile, others: Sequence[InputFile], reading: ReadContext
) -> InputFile | None:
    """The one file among `others` with a label for each line of `texts`."""
    found = [other for other in others if other is not texts and may_label(other.name, texts.name)]
    if len(found) != 1 or (reading.options.label and format_by_suffix(texts.name)):
        return None
    is_plain = not (
        format_by_suffix(texts.name) or _TEXT_WORDS.isdisjoint(name_words(texts.name.name))
    )
    is_plain = is_plain and not find_names(found)
    return found[0] if is_plain or not has_own_labels(texts, reading) else None


@contextmanager
def open_parallel(texts: InputFile, labels: InputFile, reading: ReadContext) -> Iterator[Records]:
    """Line n of one file is the label of document n of the other."""
    rows = _label_rows(labels, reading)
    with open_texts(texts, reading, bool(format_by_suffix(texts.name))) as records:
        reading.facts["labels_file"] = labels.name.name
        documents = list(records.rows)
    while len(documents) > len(rows) and not documents[-1].document:
        documents.pop()
    while len(rows) > len(documents) and not any(rows[-1]):
        rows.pop()
    header: list[str] = []
    if len(rows) == len(documents) + 1 and (
        reading.facts.get("header") or _is_header(rows, reading)
    ):
        header = rows.pop(0)
    if len(rows) != len(documents):
        raise TwcatError(
            f"{labels.place} has {plural(len(rows), 'label')}, but {texts.place} has "
            f"{plural(len(documents), 'text')}. Each text needs one line in each file."
        )
    if len(header) > 1 and header[0] in records.columns:
        at = records.columns.index(header[0])
        if [row[:1] for row in rows] != [[record.cells[at]] for record in documents]:
            raise TwcatError(
                f"{labels.place} and {texts.place} differ in their first column, {header[0]!r}. "
                "Sort both by it, or join them into one file."
            )
    column = _label_column(header, rows, labels.place, reading)
    cells = ("".join(row[column:][:1]) for row in rows)
    yield Records(
        [*records.columns, "label" if "label" not in records.columns else "label_from_file"],
        (Record(r.document, c, [*r.cells, c]) for r, c in zip(documents, cells, strict=True)),
    )


def find_names(members: Iterable[InputFile]) -> LabelNames | None:
    return next(filter(None, (read_names(m) for m in members if may_hold_names(m.name))), None)


def read_names(member: InputFile) -> LabelNames | None:
    """None unless the file lists distinct names: bare, beside their numbers, or as JSON."""
    with closing(text_lines(member, ReadContext(ReadOptions()))) as text:
        lines = [line.strip() for line in islice(at_any_line_end(text), limits.LABEL_NAMES + 1)]
    lines = list(filter(None, lines))
    if all(whole_number(line) is not None for line in lines):
        return None
    names = _json_names("".join(lines)) or _numbered_names(lines) or lines
    listed = list(names.values() if isinstance(names, dict) else names)
    is_list = 1 < len(set(listed)) == len(listed) <= limits.LABEL_NAMES
    return LabelNames(member.place, names) if is_list and max(map(len, listed)) < 200 else None


def names_by_label(labels: set[str], file: LabelNames) -> dict[str, str]:
    """For each numbered label, its name. An error says why the names do not fit."""
    numbers = {label: n for label in labels if (n := whole_number(label)) is not None}
    if len(numbers) < len(labels):
        raise TwcatError(
            f"{file.place} names numbered labels, but the data has labels such as "
            f"{min(labels - numbers.keys())!r}. Leave out --labels."
        )
    used = set(numbers.values()) - {-1}
    listed = file.names
    tables = (
        [listed] if isinstance(listed, Mapping) else [dict(enumerate(listed, n)) for n in (0, 1)]
    )
    fitting = [table for table in tables if used <= table.keys()]
    if len(fitting) != 1:
        problem = "may count from 0 or from 1" if fitting else "do not fit"
        raise TwcatError(
            f"the {len(file.names)} names in {file.place} {problem}: the labels are "
            f"{abridge(sorted(used))}. Write each line as a number, a space and its name."
        )
    # As in Hugging Face's datasets, a -1 without a name marks a document without a label.
    return {label: fitting[0].get(number, "") for label, number in numbers.items()}


def _label_rows(member: InputFile, reading: ReadContext) -> list[list[str]]:
    own = ReadContext(ReadOptions(encoding=reading.options.encoding), notices=reading.notices)
    lines = list(at_any_line_end(text_lines(member, own)))
    is_tabbed = all("\t" in line.strip() for line in lines if line.strip())
    if format_by_suffix(member.name) not in ("csv", "tsv") and not is_tabbed:
        return [[line.strip()] for line in lines]
    delimiter = next((mark for mark in "\t;" if mark in "".join(lines[:1])), ",")
    try:
        return list(csv.reader(lines, delimiter=delimiter))
    except csv.Error as error:
        raise TwcatError(f"cannot read {member.place}: {error}. Write one label a line.") from None


def _is_header(rows: list[list[str]], reading: ReadContext) -> bool:
    return rows[0] not in rows[1:] and names_columns(rows[0], reading)[1]


def _label_column(
    header: list[str], rows: list[list[str]], place: str, reading: ReadContext
) -> int:
    told = reading.options.label
    named = [
        at
        for at, name in enumerate(header)
        if (
            normalize_name(name) == normalize_name(told)
            if told
            else names_columns([name], reading)[1]
        )
    ]
    width = max(map(len, rows), default=1)
    if not named and told and told.isdecimal() and 1 <= int(told) <= width:
        return int(told) - 1
    if not named and width > 2:
        raise TwcatError(
            f"{place}: cannot tell which column holds the label. Name it with --label COLUMN, and "
            "this file with --labels."
        )
    return named[0] if named else max(0, width - 1)


def _json_names(text: str) -> dict[int, str] | list[str] | None:
    with suppress(ValueError, RecursionError, TypeError):
        whole = json.loads(text)
        if isinstance(whole, list):
            return list(map(str, whole))
        if isinstance(whole, dict):
            pairs = list(dict(whole.get("id2label", whole)).items())
            if all(isinstance(value, int) for _, value in pairs):
                pairs = [(number, name) for name, number in pairs]
            return {int(number): str(name) for number, name in pairs}
    return None


def _numbered_names(lines: list[str]) -> dict[int, str] | None:
    for pattern in (_NUMBER_THEN_NAME, _NAME_THEN_NUMBER):
        found = [pattern.fullmatch(line[:300]) for line in lines]
        if len(found) > 2 and not found[0]:  # a header
            found.pop(0)
        names = {int(match["number"]): match["name"].strip('"') for match in found if match}
        # In `1 star` and `2 stars`, the number belongs to the name.
        if len(names) == len(found) == len({name.rstrip("s") for name in names.values()}):
            return names
        if len(names) == len(found) and not any(" " in line for line in lines):
            return names
    return None
