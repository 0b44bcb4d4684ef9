"""Tables in folders: monthly exports, the part files of Spark or Dask, `key=value` folders."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from urllib.parse import unquote

from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile
from twcat.readers.columns.names import PART_NAMES, normalize_name
from twcat.readers.encodings.decoding import text_lines
from twcat.readers.exports.rasa import has_intents
from twcat.readers.layouts.category_files import BY_FILE, are_words, category_names
from twcat.readers.layouts.joined_tables import BY_FOLDER, DataFile, open_together
from twcat.readers.parsers.detection import TABLE_FORMATS, YAML_SUFFIXES, format_by_suffix
from twcat.readers.parts import Piece, check_one_set, part_of
from twcat.readers.records import Part, ReadContext
from twcat.readers.settings import ReadOptions

Paths = Mapping[InputFile, tuple[str, ...]]
"""Of each file, below the folders that only wrap the data."""
_PARTITION = re.compile(r"([^=]+)=(.*)")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_MOST_YAML_FILES = 300


def tables_among(members: Sequence[InputFile], reading: ReadContext) -> list[InputFile]:
    """Those that are read as tables, where no other layout fits."""
    options = reading.options
    if options.format in TABLE_FORMATS:
        return list(members)
    # A new document in JSON is labelled whole, unless a field of it is known to be the text.
    takes_json = reading.labelled or options.text or reading.likely_text
    formats = {member: format_by_suffix(member.name) for member in members}
    return [m for m, name in formats.items() if name and (takes_json or name != "json")]


def rasa_files(members: Sequence[InputFile]) -> list[InputFile]:
    """Those of a project that hold its examples."""
    found = []
    yaml_files = (m for m in members if m.name.suffix.lower() in YAML_SUFFIXES)
    for member in islice(yaml_files, _MOST_YAML_FILES):
        lines = text_lines(member, ReadContext(ReadOptions(encoding="latin-1")))
        with suppress(TwcatError), closing(lines):
            found += [member] * has_intents(list(lines))
    return found


def is_partitioned(path: Sequence[str]) -> bool:
    return any(map(_PARTITION.fullmatch, path[:-1]))


def tree_pieces(
    tables: Sequence[InputFile],
    paths: Paths,
    members: list[InputFile],
    place: str,
    reading: ReadContext,
) -> dict[InputFile, Piece] | None:
    """A piece for each part. None where the folders hold documents, or whole datasets."""
    paths = {member: paths[member] for member in sorted(tables, key=paths.__getitem__)}
    folders = {member: _plain_folders(path) for member, path in paths.items()}
    named = {member: _part_name(path) for member, path in paths.items()}
    parts = {member: part_of(name) for member, name in named.items()}
    if len(set(parts.values()) - {None}) < 2:
        parts = dict.fromkeys(paths)
    elif len({path[0] for m, path in paths.items() if path[0] in folders[m][:1]}) > 1:
        return None
    else:
        check_one_set(list(dict.fromkeys(filter(None, named.values()))), place, reading)
        paths = {m: path for m, path in paths.items() if parts[m] or reading.options.part}
    if reading.options.extract is False and any(folders.values()):
        return None
    pieces: dict[InputFile, Piece] = {}
    for part in (*Part, None):
        if own := [member for member in paths if parts[member] == part]:
            files = _with_cells(own, paths, folders, reading)
            piece = Piece(part, partial(open_together, files, members, place))
            pieces |= dict.fromkeys(own, piece)
    return pieces


def _with_cells(
    own: Sequence[InputFile], paths: Paths, folders: Paths, reading: ReadContext
) -> list[DataFile]:
    """Names that could be the categories become columns, for the kinds to judge."""
    columns = {
        BY_FOLDER: ["".join(folders[member][:1]) for member in own],
        BY_FILE: category_names(own, is_split=True),
    }
    told = reading.options.label
    is_wanted = {name: are_words(cells) and reading.labelled for name, cells in columns.items()}
    is_wanted[BY_FILE] &= not is_wanted[BY_FOLDER]
    if all(format_by_suffix(member.name) == "json" for member in own):  # perhaps a document each
        is_wanted[BY_FOLDER] = reading.labelled and len(set(columns[BY_FOLDER])) > 1
    return [
        DataFile(
            member,
            "/".join(paths[member]),
            {name: cells[at] for name, cells in columns.items() if is_wanted[name] or name == told}
            | _partitions(member.name.parts[:-1]),
        )
        for at, member in enumerate(own)
    ]


def _partitions(folders: Iterable[str]) -> dict[str, str]:
    found = filter(None, map(_PARTITION.fullmatch, folders))
    return {unquote(x[1]): "" if x[2] == _NO_VALUE else unquote(x[2]) for x in found}


def _plain_folders(path: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for name in path[:-1] if not (_PARTITION.fullmatch(name) or part_of(name)))


def _part_name(path: Sequence[str]) -> str:
    """The path as far as it speaks of a part. In `label=test`, the word is a value."""

    def speaks(name: str) -> bool:
        partition = _PARTITION.fullmatch(name)
        return bool(part_of(name)) and (not partition or normalize_name(partition[1]) in PART_NAMES)

    last = max((at for at, name in enumerate(path) if speaks(name)), default=-1)
    return "/".join(path[: last + 1])
