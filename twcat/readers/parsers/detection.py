"""Tell a file's format and hand it to its parser. To add one, name it here and in `Format`."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import PurePosixPath

from twcat.base import limits
from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile, check_not_nested
from twcat.readers.columns.grid import Grid
from twcat.readers.columns.names import names_columns
from twcat.readers.columns.table import label_columns
from twcat.readers.documents.extraction import check_not_other_office, document_format
from twcat.readers.documents.files import file_texts
from twcat.readers.encodings.decoding import text_lines
from twcat.readers.exports.adapters import grid_records
from twcat.readers.exports.rasa import is_rasa, read_rasa
from twcat.readers.parsers.arff import is_arff, read_arff
from twcat.readers.parsers.arff_labels import may_list_labels
from twcat.readers.parsers.delimited import is_table, read_delimited
from twcat.readers.parsers.fences import is_fence, without_fences
from twcat.readers.parsers.json_files import is_json_lines, open_json, read_json_lines
from twcat.readers.parsers.line_files import (
    FASTTEXT_LABEL,
    read_fasttext,
    read_label_first,
    read_plain_lines,
    starts_with_labels,
)
from twcat.readers.parsers.matrices import LSHTC_HEADER, is_svmlight, read_cluto, read_svmlight
from twcat.readers.parsers.parquet import read_parquet
from twcat.readers.parsers.spreadsheets import read_workbook
from twcat.readers.records import ReadContext, Record, Records
from twcat.readers.sampling import peek

_BINARY_READERS = {"xlsx": read_workbook, "parquet": read_parquet, "arrow": read_parquet}
_LINE_READERS: dict[str, Callable[[Iterator[str], str, ReadContext], Grid | Records]] = {
    "csv": read_delimited,
    "tsv": read_delimited,
    "jsonl": read_json_lines,
    "rasa": read_rasa,
    "fasttext": read_fasttext,
    "label-first": read_label_first,
    "svmlight": read_svmlight,
    "lines": read_plain_lines,
}
_SUFFIXES = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), "xlsx"),
    **dict.fromkeys((".jsonl", ".ndjson"), "jsonl"),
    **dict.fromkeys((".svm", ".svmlight", ".libsvm"), "svmlight"),
    **dict.fromkeys((".tsv", ".tab"), "tsv"),
    **dict.fromkeys((".arrow", ".feather"), "arrow"),
    ".csv": "csv",
    ".json": "json",
    ".parquet": "parquet",
    ".arff": "arff",
    ".mat": "cluto",
}
_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xlsx",
    b"PAR1": "parquet",
    b"ARROW1\0": "arrow",
    b"\xff\xff\xff\xff": "arrow",
}
TABLE_FORMATS = ("csv", "tsv", "xlsx", "json", "jsonl", "parquet", "arrow")
YAML_SUFFIXES = (".yml", ".yaml")
_WHOLE_JSON_CHARACTERS = 1024 * limits.MIB


def format_by_suffix(name: PurePosixPath) -> str | None:
    return _SUFFIXES.get(name.suffix.lower())


@contextmanager
def open_file(
    member: InputFile, reading: ReadContext, others: Sequence[InputFile] = ()
) -> Iterator[Records]:
    """`others` may hold the labels and the terms of a CLUTO matrix, or Mulan's list of labels."""
    with open_content(member, reading, others) as content:
        yield grid_records(content, reading) if isinstance(content, Grid) else content


@contextmanager
def open_content(
    member: InputFile, reading: ReadContext, others: Sequence[InputFile] = ()
) -> Iterator[Grid | Records]:
    """A table comes as a grid, so that several can be joined before their columns get roles."""
    check_not_nested(member)
    if name := document_format(member, reading):
        yield _of_document(member, name, reading)
        return
    if not reading.options.format:
        check_not_other_office(member)
    suffix_says = format_by_suffix(member.name)
    name = reading.facts["format"] = (
        reading.options.format
        or _signature_says(member)
        or (suffix_says if suffix_says == "cluto" else None)
    )
    if name == "cluto":
        yield read_cluto(member, list(others), reading)
        return
    if name in _BINARY_READERS:
        if not member.reopens:
            raise TwcatError(f"{name} cannot be read from a pipe. Pass the file's path.")
        yield _BINARY_READERS[name](member, reading)
        return
    is_json = "json" in (name, suffix_says)
    longest = _WHOLE_JSON_CHARACTERS if is_json else limits.DOCUMENT_CHARACTERS
    with closing(text_lines(member, reading, longest)) as text:
        first, lines = peek(text, len, 1)  # a pipe is found to be live with its first line
        if (reading.labelled or suffix_says) and name != "lines" and is_fence("".join(first)):
            lines = without_fences(lines, member.place, reading)
        sample, lines = peek(lines, len, reading.lines_arrived)
        name = reading.facts["format"] = name or _content_says(sample, member, reading)
        if name == "json":
            with open_json(lines, member.place, reading) as records:
                yield records
        elif name == "arff":
            yield read_arff(lines, member.place, reading, _label_lists(member, others, reading))
        else:
            yield _LINE_READERS[name](lines, member.place, reading)


@contextmanager
def open_texts(member: InputFile, reading: ReadContext, is_table: bool) -> Iterator[Records]:
    """A file whose labels come from elsewhere. Unless it is a table, each line is a text."""
    own_format = reading.options.format or (
        None if is_table else document_format(member, reading) or "lines"
    )
    options = reading.options.model_copy(update={"format": own_format, "label": None})
    if options.feature:
        raise TwcatError(
            f"--feature needs the labels in the same table as {member.place}. Join them."
        )
    own = replace(reading, options=options, labelled=False, precedent={})
    with open_file(member, own) as records:
        reading.facts.pop("label_column", None)
        yield records


def has_own_labels(member: InputFile, reading: ReadContext) -> bool:
    """Whether a file is more than texts. One that cannot be read unaided counts as more."""
    options = reading.options.model_copy(update={"label": None, "part": (), "feature": ()})
    probe = ReadContext(options, labelled=False)
    if document_format(member, probe):
        return False
    try:
        with open_file(member, probe) as records:
            if probe.facts["format"] != "lines":
                is_plain_table = "columns" in probe.facts and "export" not in probe.facts
                return not is_plain_table or bool(label_columns(probe.facts))
            sample, _ = peek((row.cells[0] for row in records.rows if row.cells[0].strip()), len)
    except TwcatError:
        return True
    return not options.format and starts_with_labels(sample, member.place, ReadContext(options))


def _label_lists(
    arff: InputFile, others: Sequence[InputFile], reading: ReadContext
) -> list[InputFile]:
    told = reading.label_list
    return [told] if told else [m for m in others if may_list_labels(m.name, arff.name)]


def _of_document(member: InputFile, name: str, reading: ReadContext) -> Records:
    reading.facts["format"] = name
    if reading.labelled:
        raise TwcatError(
            f"{member.place} holds no labels. Put the documents in a folder per category, or have "
            "a mailbox per category, and pass the folder around those."
        )
    texts = file_texts([member], member.place, reading)
    return Records(["file"], (Record(text, "", [shown]) for _, shown, text in texts))


def _signature_says(member: InputFile) -> str | None:
    if not member.reopens:
        return None
    with member.open() as stream:
        head = stream.read(8)
    return next((name for mark, name in _SIGNATURES.items() if head.startswith(mark)), None)


def _content_says(sample: list[str], member: InputFile, reading: ReadContext) -> str:
    filled = [line for line in sample if line.strip()]
    first = filled[0].lstrip() if filled else ""
    suffix_says, options = format_by_suffix(member.name), reading.options
    if suffix_says in ("svmlight", "arff"):
        return suffix_says
    if first.strip() == LSHTC_HEADER and is_svmlight(filled):
        return "svmlight"
    is_yaml = member.name.suffix.lower() in YAML_SUFFIXES
    if (is_yaml and reading.labelled) or (not suffix_says and is_rasa(filled)):
        return "rasa"
    is_fasttext = 2 * sum(bool(FASTTEXT_LABEL.search(line)) for line in filled) > len(filled)
    is_told_table = bool(options.text or options.delimiter or options.header is not None)
    if suffix_says in ("csv", "tsv"):
        if is_told_table or is_table(sample, reading):
            return suffix_says
        if is_fasttext and all(re.match(r"__label__[^\s,;]+ ", line) for line in filled):
            return "fasttext"
        has_columns = all(re.search(r"[\t,;|]", line) for line in filled) or any(
            re.search(r'(^|[\t,;|])"', line)
            for line in filled[:2]  # a text over several lines
        )
        is_spaced = not has_columns and starts_with_labels(filled, member.place, reading)
        return "label-first" if is_spaced else suffix_says
    if suffix_says == "jsonl" and not first.startswith("["):
        return "jsonl"
    if suffix_says in ("json", "jsonl") or re.match(r'\[?\s*\{\s*"|\[\s*[\["]|[\[{]\s*$', first):
        return "jsonl" if is_json_lines(sample, reading) else "json"
    if is_arff(filled):
        return "arff"
    if is_fasttext:
        return "fasttext"
    if is_svmlight(filled):
        return "svmlight"
    if is_told_table or first.startswith("sep="):
        return "csv"
    return _table_or_lines(sample, filled, member.place, reading)


def _table_or_lines(sample: list[str], filled: list[str], place: str, reading: ReadContext) -> str:
    first = filled[0].strip()[:10_000] if filled else ""
    cells = [cell.strip('"') for cell in re.split(r"[\t;,|]", first)]
    is_header = names_columns(cells, reading)[0] and all(len(cell.split()) <= 3 for cell in cells)
    if is_header or is_table(sample, reading):
        if not reading.labelled:
            took = (
                f"the first line ({abridge(cells)}) for a header" if is_header else "it for a table"
            )
            reading.notify(
                f"{place}: took {took}. If each line is a text, pass --input-format lines."
            )
        return "csv"
    if starts_with_labels(filled, place, reading):
        return "label-first"
    if reading.precedent.get("format") in ("label-first", "fasttext"):
        return "lines"
    return "csv" if reading.labelled or reading.options.label else "lines"
