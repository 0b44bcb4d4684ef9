"""Detect a file's format and call its parser. To add a format, name it here and in `Format`."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import PurePosixPath

from twcat.base import limits
from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile, check_not_nested
from twcat.readers.columns.grid import Grid
from twcat.readers.columns.names import has_text_name
from twcat.readers.columns.table import get_label_columns
from twcat.readers.documents.extraction import check_not_unsupported, detect_document_format
from twcat.readers.documents.files import read_file_texts
from twcat.readers.encodings.decoding import read_text_lines
from twcat.readers.exports.adapters import grid_to_records
from twcat.readers.exports.rasa import is_rasa, read_rasa
from twcat.readers.parsers.arff import is_arff, may_be_mulan_file, read_arff
from twcat.readers.parsers.delimited import is_delimited_table, read_delimited
from twcat.readers.parsers.fences import blank_out_fences, is_fence
from twcat.readers.parsers.json_files import is_json_lines, open_json, read_json_lines
from twcat.readers.parsers.line_files import (
    FASTTEXT_LABEL,
    is_label_first,
    read_fasttext,
    read_label_first,
    read_plain_lines,
)
from twcat.readers.parsers.matrices import LSHTC_HEADER, is_svmlight, read_cluto, read_svmlight
from twcat.readers.parsers.parquet import read_parquet_or_arrow
from twcat.readers.parsers.spreadsheets import read_workbook
from twcat.readers.records import ReadContext, Record, RecordStream
from twcat.readers.sampling import peek

_BINARY_READERS = {
    "xlsx": read_workbook,
    "parquet": read_parquet_or_arrow,
    "arrow": read_parquet_or_arrow,
}
_LINE_READERS: dict[str, Callable[[Iterator[str], str, ReadContext], Grid | RecordStream]] = {
    "csv": read_delimited,
    "tsv": read_delimited,
    "jsonl": read_json_lines,
    "rasa": read_rasa,
    "fasttext": read_fasttext,
    "label-first": read_label_first,
    "svmlight": read_svmlight,
    "lines": read_plain_lines,
}
_FORMAT_BY_SUFFIX = {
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
_FORMAT_BY_SIGNATURE = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xlsx",
    b"PAR1": "parquet",
    b"ARROW1\0": "arrow",
    b"\xff\xff\xff\xff": "arrow",
}
TABLE_FORMATS = ("csv", "tsv", "xlsx", "json", "jsonl", "parquet", "arrow")
YAML_SUFFIXES = (".yml", ".yaml")
# A whole JSON file is often a single line.
_MAX_JSON_LINE_LENGTH = 1024 * limits.MIB
_JSON_START = re.compile(r'\[?\s*\{\s*"|\[\s*[\["]|[\[{]\s*$')


def format_from_suffix(name: PurePosixPath) -> str | None:
    """Return the data format that a file's suffix implies, such as "csv". `.txt` gives None."""
    return _FORMAT_BY_SUFFIX.get(name.suffix.lower())


@contextmanager
def open_file(
    file: InputFile, context: ReadContext, companion_files: Sequence[InputFile] = ()
) -> Iterator[RecordStream]:
    """Open one file in any supported format, and yield a stream of its documents and labels.

    `companion_files` may hold a CLUTO matrix's labels and terms, or an ARFF file's list of labels.
    `context` holds the user's options, and collects what is detected or skipped and notices for the
    user.
    """
    with open_grid_or_records(file, context, companion_files) as content:
        yield grid_to_records(content, context) if isinstance(content, Grid) else content


@contextmanager
def open_grid_or_records(
    file: InputFile, context: ReadContext, companion_files: Sequence[InputFile] = ()
) -> Iterator[Grid | RecordStream]:
    """Detect a file's format, and yield its content as a raw table or a stream of documents.

    A table's text and label columns are not chosen yet, so that several tables can be joined first.
    Formats without columns, such as fastText's, give a stream of documents with their labels.
    `companion_files` may hold a CLUTO matrix's labels and terms, or an ARFF file's list of labels.
    `context` holds the user's options, and collects what is detected or skipped and notices for the
    user.
    """
    check_not_nested(file)
    if document_format := detect_document_format(file, context):
        yield _read_document_file(file, document_format, context)
        return
    if not context.options.format:
        check_not_unsupported(file)
    file_format = context.options.format or _detect_binary_format(file)
    if not file_format and format_from_suffix(file.name) == "cluto":
        file_format = "cluto"
    context.facts["format"] = file_format
    if file_format == "cluto":
        yield read_cluto(file, list(companion_files), context)
    elif file_format in _BINARY_READERS:
        if not file.can_reopen:
            raise TwcatError(f"{file_format} cannot be read from a pipe. Pass the file's path.")
        yield _BINARY_READERS[file_format](file, context)
    else:
        with _open_text_file(file, file_format, context, companion_files) as content:
            yield content


@contextmanager
def open_texts_only(
    file: InputFile, context: ReadContext, is_table: bool
) -> Iterator[RecordStream]:
    """Open a file whose labels come from elsewhere, and yield a stream of its unlabelled texts.

    Unless `is_table` is true or the file is mail or another document, each line is a text.
    `context` holds the user's options.
    """
    file_format: str | None = context.options.format
    if not (file_format or is_table):
        file_format = detect_document_format(file, context) or "lines"
    options = context.options.model_copy(update={"format": file_format, "label": None})
    if options.feature:
        raise TwcatError(
            "--feature needs the texts and labels in one table, but the labels for "
            f"{file.source_name} are kept elsewhere. Add them to it as a column."
        )
    text_context = replace(context, options=options, needs_labels=False, first_file_facts={})
    with open_file(file, text_context) as records:
        context.facts.pop("label_column", None)
        yield records


def contains_labels(file: InputFile, context: ReadContext) -> bool:
    """Return whether a file seems to hold labels as well as texts, by reading its start.

    A file that cannot be read without further options counts as holding labels. `context` holds the
    user's options.
    """
    options = context.options.model_copy(update={"label": None, "part": (), "feature": ()})
    probe = ReadContext(options, needs_labels=False)
    if detect_document_format(file, probe):
        return False
    try:
        with open_file(file, probe) as records:
            if probe.facts["format"] != "lines":
                is_plain_table = "columns" in probe.facts and "export" not in probe.facts
                return not is_plain_table or bool(get_label_columns(probe.facts))
            sample, _ = peek((row.cells[0] for row in records.rows if row.cells[0].strip()), len)
    except TwcatError:
        return True
    return not options.format and is_label_first(sample, file.source_name, ReadContext(options))


@contextmanager
def _open_text_file(
    file: InputFile,
    file_format: str | None,
    context: ReadContext,
    companion_files: Sequence[InputFile],
) -> Iterator[Grid | RecordStream]:
    """Yield a text file's content: a raw table, or a stream of documents and labels.

    It is a table if the format has columns, as CSV does. If `file_format` is None, it is detected.
    `companion_files` may list an ARFF file's labels. `context` holds the user's options, and
    collects what is detected or skipped and notices for the user.
    """
    suffix_format = format_from_suffix(file.name)
    is_json = "json" in (file_format, suffix_format)
    max_line_length = _MAX_JSON_LINE_LENGTH if is_json else limits.DOCUMENT_CHARACTERS
    with closing(read_text_lines(file, context, max_line_length)) as all_lines:
        # Reading the first line shows whether this is a live pipe.
        first_lines, lines = peek(all_lines, len, 1)
        may_have_fences = (context.needs_labels or suffix_format) and file_format != "lines"
        if may_have_fences and first_lines and is_fence(first_lines[0]):
            lines = blank_out_fences(lines, file.source_name, context)
        sample, lines = peek(lines, len, context.lines_arrived)
        file_format = file_format or _detect_text_format(sample, file, context)
        context.facts["format"] = file_format
        if file_format == "json":
            with open_json(lines, file.source_name, context) as content:
                yield content
        elif file_format == "arff":
            mulan_files = _find_mulan_files(file, companion_files, context)
            yield read_arff(lines, file.source_name, context, mulan_files)
        else:
            yield _LINE_READERS[file_format](lines, file.source_name, context)


def _find_mulan_files(
    arff_file: InputFile, candidates: Sequence[InputFile], context: ReadContext
) -> list[InputFile]:
    """Return the XML files that may list an ARFF file's labels: by --labels, or by their names.

    `context` holds the file that --labels names, if any. Otherwise `candidates` are searched.
    """
    if context.mulan_file:
        return [context.mulan_file]
    return [file for file in candidates if may_be_mulan_file(file.name, arff_file.name)]


def _read_document_file(file: InputFile, file_format: str, context: ReadContext) -> RecordStream:
    """Return a stream of the unlabelled texts in a mail, mailbox, HTML, PDF or docx file.

    `context` holds the user's options, and collects what is detected or skipped and notices for the
    user. Raise TwcatError if the data is for training or evaluation, because such a file has no
    labels.
    """
    context.facts["format"] = file_format
    if context.needs_labels:
        raise TwcatError(
            f"{file.source_name} holds no labels. Put the documents in one folder or mailbox per "
            "category, and pass the folder that contains those."
        )
    texts = read_file_texts([file], file.source_name, context)
    return RecordStream(["file"], (Record(text, "", [name]) for _, name, text in texts))


def _detect_binary_format(file: InputFile) -> str | None:
    """Return "xlsx", "parquet" or "arrow" if the file's first bytes show that format, else None."""
    if not file.can_reopen:
        return None
    with file.open() as stream:
        head = stream.read(8)
    for signature, file_format in _FORMAT_BY_SIGNATURE.items():
        if head.startswith(signature):
            return file_format
    return None


def _detect_text_format(sample: list[str], file: InputFile, context: ReadContext) -> str:
    """Return the name of a text file's format, judging by its suffix and its first lines.

    `sample` holds those lines. The result is such as "csv", "jsonl", "fasttext" or "lines".
    `context` holds the user's options, and collects notices for the user.
    """
    filled_lines = [line for line in sample if line.strip()]
    first_line = filled_lines[0].lstrip() if filled_lines else ""
    suffix_format = format_from_suffix(file.name)
    if suffix_format in ("svmlight", "arff"):
        return suffix_format
    if first_line.strip() == LSHTC_HEADER and is_svmlight(filled_lines):
        return "svmlight"
    is_yaml = file.name.suffix.lower() in YAML_SUFFIXES
    if (is_yaml and context.needs_labels) or (not suffix_format and is_rasa(filled_lines)):
        return "rasa"
    options = context.options
    is_table_requested = bool(options.text or options.delimiter or options.header is not None)
    if suffix_format in ("csv", "tsv"):
        if is_table_requested or is_delimited_table(sample, context):
            return suffix_format
        return _detect_misnamed_format(filled_lines, file.source_name, context) or suffix_format
    if suffix_format == "jsonl" and not first_line.startswith("["):
        return "jsonl"
    if suffix_format in ("json", "jsonl") or _JSON_START.match(first_line):
        return "jsonl" if is_json_lines(sample, context) else "json"
    if is_arff(filled_lines):
        return "arff"
    if _is_fasttext(filled_lines):
        return "fasttext"
    if is_svmlight(filled_lines):
        return "svmlight"
    if is_table_requested or first_line.startswith("sep="):
        return "csv"
    return _choose_table_or_lines(sample, filled_lines, file.source_name, context)


def _is_fasttext(lines: list[str]) -> bool:
    """Return whether more than half of the lines contain a `__label__` word."""
    return 2 * sum(bool(FASTTEXT_LABEL.search(line)) for line in lines) > len(lines)


def _detect_misnamed_format(lines: list[str], source_name: str, context: ReadContext) -> str | None:
    """Return "fasttext" or "label-first" if a `.csv` or `.tsv` file is really that, else None.

    In the format "label-first", each line is a label, a space and the text. `context` describes the
    trained model, if there is one, and collects notices for the user. `source_name` names the data
    in messages.
    """
    if _is_fasttext(lines) and all(re.match(r"__label__[^\s,;]+ ", line) for line in lines):
        return "fasttext"
    if all(re.search(r"[\t,;|]", line) for line in lines):
        return None
    # A quoted text may run over several lines, which then have no delimiter.
    if any(re.search(r'(^|[\t,;|])"', line) for line in lines[:2]):
        return None
    return "label-first" if is_label_first(lines, source_name, context) else None


def _choose_table_or_lines(
    sample: list[str], filled_lines: list[str], source_name: str, context: ReadContext
) -> str:
    """Return "csv", "label-first" or "lines" for a text file that shows no more specific format.

    `sample` holds the file's first lines, and `filled_lines` those of them that are not blank.
    "label-first" means that each line is a label, a space and the text, and "lines" that it is only
    a text. `context` holds the user's options, and collects notices for the user. `source_name`
    names the data in messages.
    """
    first_line = filled_lines[0].strip()[:10_000] if filled_lines else ""
    cells = [cell.strip('"') for cell in re.split(r"[\t;,|]", first_line)]
    is_header = has_text_name(cells, context) and all(len(cell.split()) <= 3 for cell in cells)
    if is_header or is_delimited_table(sample, context):
        if not context.needs_labels:
            guess = (
                f"the first line ({abridge(cells)}) as a header" if is_header else "it as a table"
            )
            context.add_first_file_notice(
                f"{source_name}: treated {guess}. If each line is a text, pass "
                "--input-format lines."
            )
        return "csv"
    if is_label_first(filled_lines, source_name, context):
        return "label-first"
    if context.first_file_facts.get("format") in ("label-first", "fasttext"):
        return "lines"
    return "csv" if context.needs_labels or context.options.label else "lines"
