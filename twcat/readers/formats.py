"""Tell a user's format and hand it to its reader. To add a reader, name it here and in `Format`."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from twcat import limits
from twcat.errors import TwcatError, abridge
from twcat.readers.archives import Member, open_members
from twcat.readers.encodings.decoding import text_lines
from twcat.readers.layouts.folders import read_folders
from twcat.readers.parsers.columns import names_columns, peek
from twcat.readers.parsers.delimited import read_delimited
from twcat.readers.parsers.json_files import is_json_lines, read_json, read_json_lines
from twcat.readers.parsers.line_files import FASTTEXT_LABEL, read_fasttext, read_plain_lines
from twcat.readers.parsers.matrices import SVMLIGHT_LINE, read_cluto, read_svmlight
from twcat.readers.parsers.spreadsheets import read_parquet, read_workbook
from twcat.readers.records import Reading, Records

_BINARY_READERS = {"xlsx": read_workbook, "parquet": read_parquet}
_LINE_READERS = {
    "csv": read_delimited,
    "tsv": read_delimited,
    "json": read_json,
    "jsonl": read_json_lines,
    "fasttext": read_fasttext,
    "svmlight": read_svmlight,
    "lines": read_plain_lines,
}
_SUFFIXES = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), "xlsx"),
    **dict.fromkeys((".jsonl", ".ndjson"), "jsonl"),
    **dict.fromkeys((".svm", ".svmlight", ".libsvm"), "svmlight"),
    **dict.fromkeys((".tsv", ".tab"), "tsv"),
    ".csv": "csv",
    ".json": "json",
    ".parquet": "parquet",
    ".mat": "cluto",
}
_SIGNATURES = {b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xlsx", b"PAR1": "parquet"}
_WHOLE_JSON_CHARACTERS = 1024 * limits.MIB


@contextmanager
def open_records(path: Path, reading: Reading) -> Iterator[Records]:
    with ExitStack() as stack:
        members = stack.enter_context(open_members(path))
        member = _data_file(members, path, reading)
        if member is None:
            reading.facts["format"] = "folder"
            yield read_folders(members, str(path), reading)
            return
        suffix_says = _SUFFIXES.get(member.name.suffix.lower())
        name = (
            reading.options.format
            or _signature_says(member)
            or (suffix_says if suffix_says == "cluto" else None)
        )
        reading.facts["format"] = name
        if name == "cluto":
            others = [
                m for file in companions(path) for m in stack.enter_context(open_members(file))
            ]
            yield read_cluto(member, members + others, reading)
        elif name in _BINARY_READERS:
            if not member.reopens:
                raise TwcatError(f"{name} cannot be read from a pipe. Pass the file's path.")
            yield _BINARY_READERS[name](member, reading)
        else:
            longest = (
                _WHOLE_JSON_CHARACTERS
                if "json" in (name, suffix_says)
                else limits.DOCUMENT_CHARACTERS
            )
            sample, lines = peek(
                stack.enter_context(closing(text_lines(member, reading, longest))), len
            )
            name = reading.facts["format"] = name or _content_says(sample, suffix_says, reading)
            yield _LINE_READERS[name](lines, member.place, reading)


def companions(path: Path) -> list[Path]:
    """The label and term files beside a CLUTO matrix."""
    if not path.is_file():
        return []
    stem = re.escape(re.sub(r"(\.mat)?(\.gz|\.bz2|\.xz)?$", "", path.name, count=1))
    pattern = re.compile(rf"{stem}(\.mat)?\.(rclass|clabel)(\.gz|\.bz2|\.xz)?")
    return sorted(file for file in path.parent.iterdir() if pattern.fullmatch(file.name))


def _data_file(members: list[Member], path: Path, reading: Reading) -> Member | None:
    """The one file that holds all documents, or None where each file is a document."""
    if not members:
        raise TwcatError(f"{path} holds no files. Pass a data file, or a folder per category.")
    if reading.options.format == "folder":
        return None
    data = [member for member in members if member.name.suffix.lower() in _SUFFIXES]
    if len(members) == 1 and (data or reading.labelled or not path.is_dir()):
        return members[0]
    is_flat = len({member.name.parent for member in members}) == 1
    if len(data) == 1 and (is_flat or len(members) <= 3):
        return data[0]
    if is_flat and reading.labelled and (data or not members[0].name.parent.name):
        raise TwcatError(
            f"{path} holds several files ({abridge(member.name for member in members)}) and no "
            "folder per category. Pass one data file, and another with --test if you have one."
        )
    return None


def _signature_says(member: Member) -> str | None:
    if not member.reopens:
        return None
    with member.open() as stream:
        return _SIGNATURES.get(stream.read(4))


def _content_says(sample: list[str], suffix_says: str | None, reading: Reading) -> str:
    filled = [line for line in sample if line.strip()]
    if suffix_says in ("csv", "tsv", "svmlight"):
        return suffix_says
    first = filled[0].lstrip() if filled else ""
    if suffix_says == "jsonl" and not first.startswith("["):
        return "jsonl"
    if suffix_says in ("json", "jsonl") or re.match(r'\[?\s*\{\s*"|\[\s*[\["]|[\[{]\s*$', first):
        return "jsonl" if is_json_lines(sample) else "json"
    if 2 * sum(bool(FASTTEXT_LABEL.search(line)) for line in filled) > len(filled):
        return "fasttext"
    data_lines = [line for line in filled if not line.startswith("#")]
    if 2 * sum(bool(SVMLIGHT_LINE.fullmatch(line)) for line in data_lines) > len(data_lines):
        return "svmlight"
    options = reading.options
    told_table = options.text or options.delimiter or options.header is not None
    if reading.labelled or told_table or first.startswith("sep="):
        return "csv"
    cells = [cell.strip('"') for cell in re.split(r"[\t;,|]", first.strip()[:10_000])]
    if not names_columns(cells, reading)[0] or any(len(cell.split()) > 3 for cell in cells):
        return "lines"
    reading.notices.append(
        f"Took the first line ({abridge(cells)}) for a header. If it is a text, pass "
        "--input-format lines."
    )
    return "csv"
