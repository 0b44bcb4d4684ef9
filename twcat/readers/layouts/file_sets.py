"""Find the data among the files of a folder or an archive, and how the files belong together."""

from collections.abc import Collection
from functools import partial

from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile, is_auxiliary_file
from twcat.readers.joining import RecordSource
from twcat.readers.layouts.category_files import (
    FILE_COLUMN,
    derive_category_names,
    is_file_per_category,
    open_category_file,
)
from twcat.readers.layouts.joined_tables import TableFile, open_joined_tables
from twcat.readers.layouts.label_files import (
    find_label_file,
    find_label_names,
    has_label_file_name,
    may_hold_label_names,
    open_with_label_file,
)
from twcat.readers.layouts.selection import (
    MAX_COMPARED_FILES,
    RelativePaths,
    find_data_files,
    find_nearby_files,
    may_label_any,
)
from twcat.readers.layouts.table_trees import (
    find_rasa_files,
    find_table_files,
    group_tables_by_part,
    is_partitioned,
)
from twcat.readers.parsers.detection import contains_labels, format_from_suffix, open_file
from twcat.readers.parts import (
    check_parts_belong_together,
    detect_part,
    format_part_option,
    has_conflicting_parts,
    strip_shard_number,
)
from twcat.readers.records import Part, ReadContext

SourceByFile = dict[InputFile, RecordSource]
"""This maps each file that is read to its source. Files that are joined share one source."""
# If folders hold more files than this, those are the documents, whatever lies beside the folders.
_FEW_DOCUMENTS = 50
_MAX_PROBED_FILES = 9


def find_sources(
    files: list[InputFile], source_name: str, context: ReadContext, is_folder: bool
) -> list[RecordSource] | None:
    """Work out how to read a folder or archive whose files hold many documents each, like CSVs.

    Return a list of sources to read in order. Each opens one file or several joined ones, and says
    whether they are training, validation or test data. Return None if each file is one document.
    `is_folder` is False for an archive. `context` holds the user's options, and collects what is
    detected or skipped and notices for the user. `source_name` names the data in messages. Raise
    TwcatError if several files fit no known layout.
    """
    depth, data_files = find_data_files(files)
    paths = {file: file.name.parts[depth:] for file in data_files}
    known_format_files = [file for file in data_files if format_from_suffix(file.name)]
    is_flat = all(len(path) == 1 for path in paths.values())
    top_level = _TopLevelFiles(paths, files, source_name, context)
    tables = find_table_files(data_files, context)
    rasa_files = find_rasa_files(data_files) if context.needs_labels else []
    if rasa_files:
        sources = group_tables_by_part(rasa_files, paths, files, source_name, context)
    elif tables and all(is_partitioned(file.name.parts) for file in tables):
        sources = group_tables_by_part(tables, paths, files, source_name, context)
    else:
        sources = top_level.find_sources()

    # A folder with one new document in it is not a file of lines.
    is_data_file_expected = context.needs_labels or context.options.part or known_format_files
    is_lone_file = is_folder and len(data_files) == 1
    if is_lone_file and not is_data_file_expected and not top_level.any_has_labels(data_files):
        return None
    if sources is None and len(known_format_files) == 1 and (is_flat or len(files) <= 3):
        file = known_format_files[0]
        sources = {file: RecordSource(None, partial(open_file, file, companion_files=files))}
    if sources is None:
        can_probe_all = context.needs_labels and is_flat and len(data_files) <= MAX_COMPARED_FILES
        if not tables and can_probe_all and all(contains_labels(f, context) for f in data_files):
            tables = data_files
        if 2 * len(tables) > len(data_files):
            sources = group_tables_by_part(tables, paths, files, source_name, context)
    if sources is None:
        if context.needs_labels:
            _check_has_category_folders(paths, top_level, bool(known_format_files) or not depth)
        return None
    _record_files_read(sources, paths, files, source_name, context)
    return list(dict.fromkeys(sources.values()))


def _check_has_category_folders(
    paths: RelativePaths, top_level: "_TopLevelFiles", is_dataset_expected: bool
) -> None:
    """Raise TwcatError if most files lie outside any folder, and so have no category.

    `paths` maps each file to its path's components, and `top_level` describes those outside
    folders. If `is_dataset_expected` is false, the files may be the documents of one category,
    whose folder wraps them. They are then refused only if they contain labels.
    """
    loose_files = [file for file, path in paths.items() if len(path) == 1]
    has_categories = len({path[0] for path in paths.values() if len(path) > 1}) > 1
    if has_categories or 2 * len(loose_files) <= len(paths):
        return
    if is_dataset_expected or top_level.any_has_labels(loose_files):
        listing = abridge(file.name for file in loose_files)
        raise TwcatError(
            f"{top_level.source_name} holds several files ({listing}) and no folder per category. "
            f"Choose one file, such as {format_part_option(loose_files[0].name.name)}; if each "
            f"file is a category, pass --label {FILE_COLUMN}."
        )


def _record_files_read(
    used_files: Collection[InputFile],
    paths: RelativePaths,
    all_files: list[InputFile],
    source_name: str,
    context: ReadContext,
) -> None:
    """Store in `context` which files are read, with a notice about the data files that are not.

    `paths` maps every data file to its path's components. `all_files` also includes auxiliary
    files, and is searched for a file of label names, which is stored too. `context` collects what
    is detected while a dataset is read, and the notices for the user. `source_name` names the data
    in messages.
    """
    if not context.options.part and (ignored := _list_ignored(paths, used_files)):
        context.notices.append(
            f"{source_name}: did not read {abridge(ignored)}. To choose the files or folders to "
            "read, name each with --part."
        )
    if 1 < len(used_files) <= MAX_COMPARED_FILES:
        context.facts["files"] = ["/".join(paths[file]) for file in used_files]
    if context.needs_labels and not context.label_names:
        context.label_names = find_label_names(find_nearby_files(used_files, all_files))


def _list_ignored(paths: RelativePaths, used_files: Collection[InputFile]) -> list[str]:
    """Return the names of the data files in `paths` that are not among `used_files`.

    `paths` maps each file to its path's components. A wholly unused folder is named once, in place
    of its files. READMEs and label files are not listed.
    """
    used_top_names = {paths[file][0] for file in used_files}
    names = []
    for file, path in paths.items():
        if file in used_files or is_auxiliary_file(file.name) or _is_companion(file):
            continue
        if not may_label_any(file, used_files):
            names.append("/".join(path) if path[0] in used_top_names else path[0])
    return list(dict.fromkeys(names))


def _is_companion(file: InputFile) -> bool:
    """Return whether the file's name suggests label names, or a CLUTO matrix's labels or terms."""
    return may_hold_label_names(file.name) or file.name.suffix in (".rclass", ".clabel")


class _TopLevelFiles:
    """The files at the top of a dataset, or directly inside folders such as `train` and `test`."""

    def __init__(
        self,
        paths: RelativePaths,
        all_files: list[InputFile],
        source_name: str,
        context: ReadContext,
    ) -> None:
        self.all_files = all_files
        self.source_name = source_name
        self.context = context
        in_part_folders = all(len(path) == 2 and detect_part(path[0]) for path in paths.values())
        self.names = {
            file: "/".join(path)
            for file, path in sorted(paths.items(), key=lambda item: item[1])
            if len(path) == 1 or (in_part_folders and not is_auxiliary_file(file.name))
        }
        self.parts = {file: detect_part(name) for file, name in self.names.items()}
        self.deeper_paths = [] if in_part_folders else [p for p in paths.values() if len(p) > 1]
        self.labels_by_file_name = context.options.label == FILE_COLUMN and len(paths) > 1
        # This maps a file of texts to the file with its labels.
        self.label_files: dict[InputFile, InputFile] = {}

    def find_sources(self) -> SourceByFile | None:
        """Map each data file to how it is opened, and to whether it is training or test data.

        The files may be a train/test split, one table in numbered shards, or one file per category.
        Return None if they are none of these.
        """
        if not self.names or self._are_single_documents():
            return None
        files = self._pair_with_label_files()
        if self._is_split(files):
            # Beside texts with a label file, other files of the same part are something else.
            excluded_parts = {self.parts[file] for file in self.label_files}
            if not self.context.options.part:
                excluded_parts.add(None)
            files = [
                file
                for file in files
                if file in self.label_files or self.parts[file] not in excluded_parts
            ]
            return self._make_split_sources(files)
        if self.deeper_paths and not (self.labels_by_file_name and len(files) > 1):
            return None
        self.parts = dict.fromkeys(self.parts)  # Without a split, no name means a part.
        files = list(self.label_files) or files
        share_one_name = len({strip_shard_number(self.names[file]) for file in files}) == 1
        if share_one_name and (len(files) == 1 or _have_known_formats(files)):
            return self._make_data_sources(files)
        return self._make_category_sources(files, is_split=False)

    def any_has_labels(self, files: list[InputFile]) -> bool:
        """Return whether any of the first few files contains labels or has a label file."""
        return any(
            file in self.label_files or contains_labels(file, self.context)
            for file in files[:_MAX_PROBED_FILES]
        )

    def _are_single_documents(self) -> bool:
        """Return whether the dataset has so many files that each must be one document.

        Add a notice if that leaves tables such as `train.csv` unread beside the folders.
        """
        n_folders = len({path[0] for path in self.deeper_paths})
        if len(self.deeper_paths) <= _FEW_DOCUMENTS or n_folders < 2:
            return len(self.names) > MAX_COMPARED_FILES and not _have_known_formats(self.names)
        options = [
            format_part_option(name)
            for file, name in self.names.items()
            if self.parts[file] and format_from_suffix(file.name)
        ]
        if options:
            self.context.notices.append(
                f"{self.source_name}: read the documents in its folders. To read the files beside "
                f"the folders instead, pass {' '.join(options)}"
            )
        return True

    def _pair_with_label_files(self) -> list[InputFile]:
        """Pair each file of texts with its label file, and return the files that are not labels.

        A pair is such as `train_text.txt` and `train_labels.txt`. The pairs are stored in the dict
        `self.label_files`.
        """
        if not self.labels_by_file_name:
            nearby = dict.fromkeys([*self.names, *filter(_is_companion, self.all_files)])
            candidates = [file for file in nearby if has_label_file_name(file.name)]
            for file in self.names:
                if label_file := find_label_file(file, candidates, self.context):
                    self.label_files[file] = label_file
        return [file for file in self.names if file not in self.label_files.values()]

    def _is_split(self, files: list[InputFile]) -> bool:
        """Return whether the files are the parts of a split, such as `train.csv` and `test.csv`.

        Categories or documents named `bus.txt`, `train.txt` and `test drive.txt` are not.
        """
        part_files = [file for file in files if self.parts[file]]
        if part_files == files and self.context.options.part:
            return True
        if len({self.parts[file] for file in part_files}) < 2:
            return False
        tables = [file for file in files if format_from_suffix(file.name)]
        if len(tables) == 1 and tables[0] not in part_files:
            return False  # The files named for parts may only list rows of that one table.
        has_only_parts = part_files == files and not self.deeper_paths
        if has_only_parts and (self.context.needs_labels or self._have_conflicting_parts(files)):
            return True
        return any(
            "/" in self.names[file] or format_from_suffix(file.name) or self.any_has_labels([file])
            for file in part_files[:_MAX_PROBED_FILES]
        )

    def _make_split_sources(self, files: list[InputFile]) -> SourceByFile | None:
        """Map each file of a train/test split to how it is opened, and to training or test data.

        Several training or test files may each hold one class, as `train_pos.txt` and
        `train_neg.txt` are. Return None if the files must be read in another way, such as one
        document per file.
        """
        if not (self.labels_by_file_name or self._have_conflicting_parts(files)):
            return self._make_data_sources(files)
        category_sources = self._make_category_sources(files, is_split=True)
        if category_sources or not self.any_has_labels(files):
            return category_sources
        if _have_known_formats(files) and not self.label_files:
            return None  # `group_tables_by_part` joins them, or asks the user.
        names = [self.names[file] for file in files]
        check_parts_belong_together(names, self.source_name, self.context)
        return self._make_data_sources(files)

    def _make_data_sources(self, files: list[InputFile]) -> SourceByFile:
        """Map each file to how it is opened, and whether it is training, validation or test data.

        Files of the same part of the split are read as one table, unless they have separate label
        files. Training files come first, because their columns guide the reading of the others.
        """
        sources = {}
        for part in (*Part, None):
            part_files = [file for file in files if self.parts[file] == part]
            shards = [TableFile(f, self.names[f]) for f in part_files if f not in self.label_files]
            open_shards = partial(open_joined_tables, shards, self.all_files, self.source_name)
            for file in part_files:
                if label_file := self.label_files.get(file):
                    open_pair = partial(open_with_label_file, file, label_file)
                    sources[file] = RecordSource(part, open_pair)
                else:
                    sources[file] = RecordSource(part, open_shards)
        return sources

    def _make_category_sources(self, files: list[InputFile], is_split: bool) -> SourceByFile | None:
        """Map each file to a reader that labels its documents with the file's name.

        Return None if the files do not look like one file per category. If `is_split` is true,
        words such as `train` in a file's name are not part of its label.
        """
        categories = derive_category_names(files, drop_part_words=is_split)
        if not self.labels_by_file_name:
            if self.label_files or not is_file_per_category(files, categories, self.context):
                return None
            self.context.notices.append(
                f"{self.source_name}: treated each file as a category, with a document on each "
                "line. If each file is one document, put the files in one folder per category."
            )
        return {
            file: RecordSource(self.parts[file], partial(open_category_file, file, category))
            for file, category in zip(files, categories, strict=True)
        }

    def _have_conflicting_parts(self, files: list[InputFile]) -> bool:
        """Return whether two files' names claim the same part of a train/test split.

        `test.csv` and `extra_test.csv` do, because both say that they are the test data.
        """
        return has_conflicting_parts(self.names[file] for file in files)


def _have_known_formats(files: Collection[InputFile]) -> bool:
    """Return whether every file has the suffix of a data format, such as `.csv` or `.parquet`."""
    return all(format_from_suffix(file.name) for file in files)
