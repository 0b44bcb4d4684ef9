"""Find tables in nested folders: monthly exports, files from Spark or Dask, `key=value` folders."""

import re
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from urllib.parse import unquote

from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile
from twcat.readers.columns.names import PART_NAMES, normalize_name
from twcat.readers.encodings.decoding import read_text_lines
from twcat.readers.exports.rasa import has_intents
from twcat.readers.joining import RecordSource
from twcat.readers.layouts.category_files import (
    FILE_COLUMN,
    derive_category_names,
    look_like_categories,
)
from twcat.readers.layouts.joined_tables import FOLDER_COLUMN, TableFile, open_joined_tables
from twcat.readers.layouts.selection import RelativePaths
from twcat.readers.parsers.detection import TABLE_FORMATS, YAML_SUFFIXES, format_from_suffix
from twcat.readers.parts import check_parts_belong_together, detect_part
from twcat.readers.records import Part, ReadContext
from twcat.readers.settings import ReadOptions

_PARTITION = re.compile(r"([^=]+)=(.*)")
_NULL_PARTITION_VALUE = "__HIVE_DEFAULT_PARTITION__"
_MAX_YAML_FILES = 300


def find_table_files(files: Sequence[InputFile], context: ReadContext) -> list[InputFile]:
    """Return the files that can be joined as tables, judging by their suffix or --input-format.

    `context` holds the user's options.
    """
    options = context.options
    if options.format in TABLE_FORMATS:
        return list(files)
    # A JSON file to predict is one document, unless a field of it is known to be the text.
    is_json_a_table = context.needs_labels or options.text or context.expected_text_columns
    excluded_formats = (None,) if is_json_a_table else (None, "json")
    return [file for file in files if format_from_suffix(file.name) not in excluded_formats]


def find_rasa_files(files: Sequence[InputFile]) -> list[InputFile]:
    """Return the files that hold Rasa intents with examples, among the first 300 YAML files."""
    rasa_files = []
    yaml_files = (file for file in files if file.name.suffix.lower() in YAML_SUFFIXES)
    for file in islice(yaml_files, _MAX_YAML_FILES):
        lines = read_text_lines(file, ReadContext(ReadOptions(encoding="latin-1")))
        with suppress(TwcatError), closing(lines):
            if has_intents(list(lines)):
                rasa_files.append(file)
    return rasa_files


def is_partitioned(path: Sequence[str]) -> bool:
    """Return whether a file's path, given as its components, has a folder like `year=2024`."""
    return any(map(_PARTITION.fullmatch, path[:-1]))


def group_tables_by_part(
    tables: Sequence[InputFile],
    paths: RelativePaths,
    all_files: list[InputFile],
    source_name: str,
    context: ReadContext,
) -> dict[InputFile, RecordSource] | None:
    """Group table files into training, validation and test data, each to be read as one table.

    The result maps each of `tables` to the reader of its group; without a split there is one group.
    `paths` maps files to their paths' components, and `all_files` may hold labels for the tables.
    Return None if the folders hold separate datasets, or files that must be read as documents.
    `context` holds the user's options. `source_name` names the data in messages.
    """
    paths = {file: paths[file] for file in sorted(tables, key=paths.__getitem__)}
    folders = {file: _find_ordinary_folders(path) for file, path in paths.items()}
    part_paths = {file: _find_part_path(path) for file, path in paths.items()}
    parts = {file: detect_part(part_path) for file, part_path in part_paths.items()}
    ordinary_top_folders = {path[0] for file, path in paths.items() if path[0] in folders[file][:1]}
    if len(set(parts.values()) - {None}) < 2:
        parts = dict.fromkeys(paths)
    elif len(ordinary_top_folders) > 1:
        return None
    else:
        distinct_part_paths = list(dict.fromkeys(filter(None, part_paths.values())))
        check_parts_belong_together(distinct_part_paths, source_name, context)
        if not context.options.part:
            paths = {file: path for file, path in paths.items() if parts[file]}
    if context.options.extract is False and any(folders.values()):
        return None
    sources: dict[InputFile, RecordSource] = {}
    for part in (*Part, None):
        if part_files := [file for file in paths if parts[file] == part]:
            table_files = _add_path_cells(part_files, paths, folders, context)
            open_tables = partial(open_joined_tables, table_files, all_files, source_name)
            sources |= dict.fromkeys(part_files, RecordSource(part, open_tables))
    return sources


def _add_path_cells(
    files: Sequence[InputFile], paths: RelativePaths, folders: RelativePaths, context: ReadContext
) -> list[TableFile]:
    """Return each file as a `TableFile`, with the extra columns that its path gives.

    Each `key=value` folder becomes a column. So does the name of each file's top folder, or of the
    file, if those could be the categories. `paths` maps each file to its path's components, and
    `folders` to its folders other than `key=value`, `train`, `test` and the like. `context` holds
    the user's options.
    """
    folder_names = [folders[file][0] if folders[file] else "" for file in files]
    file_names = derive_category_names(files, drop_part_words=True)
    uses_folders = context.needs_labels and look_like_categories(folder_names)
    uses_files = context.needs_labels and look_like_categories(file_names) and not uses_folders
    if all(format_from_suffix(file.name) == "json" for file in files):  # Each may be one document.
        uses_folders = context.needs_labels and len(set(folder_names)) > 1
    columns = {}
    if uses_folders or context.options.label == FOLDER_COLUMN:
        columns[FOLDER_COLUMN] = folder_names
    if uses_files or context.options.label == FILE_COLUMN:
        columns[FILE_COLUMN] = file_names
    table_files = []
    for index, file in enumerate(files):
        path_cells = {name: cells[index] for name, cells in columns.items()}
        path_cells |= _parse_partitions(file.name.parts[:-1])
        table_files.append(TableFile(file, "/".join(paths[file]), path_cells))
    return table_files


def _parse_partitions(folders: Iterable[str]) -> dict[str, str]:
    """Return `{"year": "2024"}` for folder names like `year=2024`, ignoring other folders.

    Keys and values are URL-decoded, and Hive's marker for null becomes "".
    """
    partitions = (match.groups() for match in map(_PARTITION.fullmatch, folders) if match)
    return {
        unquote(key): "" if value == _NULL_PARTITION_VALUE else unquote(value)
        for key, value in partitions
    }


def _find_ordinary_folders(path: Sequence[str]) -> tuple[str, ...]:
    """Return the folders in a file's path, except those like `year=2024`, `train` and `test`."""
    return tuple(
        name for name in path[:-1] if not (_PARTITION.fullmatch(name) or detect_part(name))
    )


def _find_part_path(path: Sequence[str]) -> str:
    """Return the path up to its last component like `train` or `test`, or "" if it has none.

    `("data", "train", "a.csv")` gives `data/train`. `split=test` counts, but in `label=test` the
    word is only a value.
    """
    for end in range(len(path), 0, -1):
        name = path[end - 1]
        partition = _PARTITION.fullmatch(name)
        if detect_part(name) and (not partition or normalize_name(partition[1]) in PART_NAMES):
            return "/".join(path[:end])
    return ""
