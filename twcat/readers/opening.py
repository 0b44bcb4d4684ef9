"""Open whatever a user passes, a file, a folder, an archive or a pipe, as a stream of records."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path, PurePosixPath

from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile, open_input_files, strip_compression_suffix
from twcat.readers.joining import join_sources
from twcat.readers.layouts.category_files import FILE_COLUMN
from twcat.readers.layouts.file_sets import find_sources
from twcat.readers.layouts.folders import read_folders
from twcat.readers.layouts.label_files import (
    find_label_file,
    find_label_names,
    may_hold_label_names,
    may_hold_labels_for,
    open_with_label_file,
    read_label_names,
)
from twcat.readers.layouts.selection import find_data_files, select_requested_parts
from twcat.readers.parsers.arff import may_be_mulan_file, read_mulan_labels
from twcat.readers.parsers.detection import contains_labels, format_from_suffix, open_file
from twcat.readers.records import ReadContext, RecordStream


@contextmanager
def open_records(path: Path, context: ReadContext) -> Iterator[RecordStream]:
    """Open a file, folder, archive or pipe, and yield a stream of its documents and raw labels.

    The layout and format are detected. The stream has the column names and an iterator over the
    rows. `context` holds the user's options, and collects what is detected or skipped and notices
    for the user.
    """
    with ExitStack() as stack:
        files = stack.enter_context(open_input_files(path))
        companion_files = list(_open_paths(find_companion_files(path), stack))
        yield stack.enter_context(
            open_dataset(files, str(path), context, companion_files, path.is_dir())
        )


@contextmanager
def open_as_folder(
    paths: Sequence[Path], source_name: str, context: ReadContext
) -> Iterator[RecordStream]:
    """Open several files as if they were one folder, and yield a stream of documents and labels.

    `context` holds the user's options, and collects what is detected or skipped and notices for the
    user. `source_name` names the data in messages.
    """
    with ExitStack() as stack:
        files = list(_open_paths(paths, stack))
        yield stack.enter_context(open_dataset(files, source_name, context, is_folder=True))


def are_category_files(paths: Sequence[Path], context: ReadContext) -> bool:
    """Return whether each path is a file of unlabelled texts whose name is their category.

    `context` holds the user's options.
    """
    if context.options.label == FILE_COLUMN:
        return all(path.is_file() for path in paths)
    for path in paths:
        with open_input_files(path) as files:
            is_lone_file = path.is_file() and len(files) == 1 and not find_companion_files(path)
            if not is_lone_file:
                return False
            if format_from_suffix(files[0].name) or contains_labels(files[0], context):
                return False
    return not context.options.labels


@contextmanager
def open_dataset(
    files: list[InputFile],
    source_name: str,
    context: ReadContext,
    companion_files: Sequence[InputFile] = (),
    is_folder: bool = False,
) -> Iterator[RecordStream]:
    """Open the files that make up one dataset, and yield a stream of its documents and labels.

    The options --part, which selects files, and --labels, which names a file of labels, are
    applied. `companion_files` lie beside a file that was passed on its own, and may hold its
    labels, label names or terms. `is_folder` says whether the files came from a folder. `context`
    holds the user's options, and collects what is detected or skipped and notices for the user.
    `source_name` names the data in messages. Raise TwcatError if the files cannot be read as a
    dataset.
    """
    if not files:
        raise TwcatError(
            f"{source_name} holds no files. Pass a data file, or a folder with a subfolder per "
            "category."
        )
    with ExitStack() as stack:
        files = select_requested_parts(files, source_name, context)
        reader = _apply_labels_option(files, source_name, context, stack)
        if reader is None:
            reader = _open_by_layout(files, source_name, context, companion_files, is_folder)
        records = stack.enter_context(reader)
        if context.options.part and "parts" not in context.facts:
            raise TwcatError(
                f"{source_name} has no parts, such as train and test. Leave out --part."
            )
        yield records


def find_companion_files(path: Path) -> list[Path]:
    """Return the files beside a data file that may hold its labels, label names or matrix terms."""
    if not path.is_file():
        return []
    data_name = strip_compression_suffix(PurePosixPath(path.name))
    matrix_stem = re.escape(data_name.name.removesuffix(".mat"))
    cluto_companion = re.compile(rf"{matrix_stem}(\.mat)?\.(rclass|clabel)")

    def is_companion(sibling: Path) -> bool:
        """Return whether the sibling's name suggests that it describes the data file."""
        name = strip_compression_suffix(PurePosixPath(sibling.name))
        return (
            bool(cluto_companion.fullmatch(name.name))
            or may_be_mulan_file(name, data_name)
            or may_hold_label_names(name)
            or may_hold_labels_for(name, data_name)
        )

    with suppress(PermissionError):  # A file may be readable in a folder that cannot be listed.
        siblings = (sibling for sibling in path.parent.iterdir() if sibling != path)
        return sorted(file for file in siblings if is_companion(file) and file.is_file())
    return []


def _open_paths(paths: Iterable[Path], stack: ExitStack) -> Iterator[InputFile]:
    """Yield the files in each path. They stay usable until `stack` is closed."""
    for path in paths:
        yield from stack.enter_context(open_input_files(path))


def _open_by_layout(
    files: list[InputFile],
    source_name: str,
    context: ReadContext,
    companion_files: Sequence[InputFile],
    is_folder: bool,
) -> AbstractContextManager[RecordStream]:
    """Detect how the files hold their documents, and return a context manager that opens them.

    It yields a stream of the documents and their labels. The files may be one data file, several
    data files, or one document per file. `companion_files` lie beside a file that was passed on its
    own, and may hold its labels. `is_folder` says whether the files came from a folder. `context`
    holds the user's options, and collects what is detected or skipped and notices for the user.
    `source_name` names the data in messages.
    """
    is_folder_requested = context.options.format == "folder"
    if len(files) == 1 and not (is_folder or is_folder_requested):
        return _open_single_file(files[0], companion_files, context)
    sources = None if is_folder_requested else find_sources(files, source_name, context, is_folder)
    if sources is None:
        context.facts["format"] = "folder"
        return nullcontext(read_folders(files, source_name, context))
    if len(sources) == 1 and sources[0].part is None:
        return sources[0].open(context)
    return join_sources(sources, source_name, context)


def _open_single_file(
    file: InputFile, companion_files: Sequence[InputFile], context: ReadContext
) -> AbstractContextManager[RecordStream]:
    """Return a context manager that yields a stream of one data file's documents and labels.

    `companion_files` lie beside it, and supply its labels or the names of its labels if they fit.
    `context` holds the user's options, and collects what is detected or skipped and notices for the
    user.
    """
    if not context.needs_labels or not companion_files:
        return open_file(file, context, companion_files)
    label_file = find_label_file(file, companion_files, context)
    if context.label_names is None:
        names = find_label_names(companion_files)
        if names:
            # A file that contains labels keeps them, whatever is put beside it.
            context.label_names = names._replace(replaces_numbers=label_file is not None)
    if label_file:
        return open_with_label_file(file, label_file, context)
    return open_file(file, context, companion_files)


def _apply_labels_option(
    files: list[InputFile], source_name: str, context: ReadContext, stack: ExitStack
) -> AbstractContextManager[RecordStream] | None:
    """Read the file that --labels names, and apply it to the dataset's `files`.

    If that file has a label for each text, return a context manager that yields a stream of the
    labelled documents. If it names numbered labels, or lists an ARFF file's labels, store it in
    `context` and return None. Without the option, return None too. `stack` closes the files that
    are opened. `source_name` names the data in messages.
    """
    if context.options.labels is None:
        return None
    path = Path(context.options.labels)
    label_files = stack.enter_context(open_input_files(path))
    if len(label_files) != 1 or not label_files[0].can_reopen:
        raise TwcatError(
            f"--labels takes a single file, but {path} is a pipe or does not hold exactly one "
            "file. Save the labels to one file, with one label per line in the order of the texts."
        )
    label_file = label_files[0]
    if label_file.name.suffix.lower() == ".xml" and read_mulan_labels(label_file):
        if not any(file.name.suffix.lower() == ".arff" for file in files):
            raise TwcatError(
                f"{path} lists the labels of an ARFF file, but {source_name} has no ARFF file. "
                "Leave out --labels."
            )
        context.mulan_file = label_file
        return None
    _, data_files = find_data_files(files)
    data_files = [file for file in data_files if file.source_name != label_file.source_name]
    is_one_file = len(data_files) == 1
    names = read_label_names(label_file)
    if names and not (is_one_file and _is_known_to_lack_labels(data_files[0], context)):
        context.label_names = names
        return None
    if not is_one_file:
        raise TwcatError(
            f"{path} has a label for each text of one file, but {source_name} holds several "
            "files. Pass only the file of texts."
        )
    context.label_names = find_label_names(_open_paths(find_companion_files(path), stack))
    return open_with_label_file(data_files[0], label_file, context)


def _is_known_to_lack_labels(file: InputFile, context: ReadContext) -> bool:
    """Return whether data for training or evaluation is in a file that holds only texts.

    `context` says what the data is for. The result is False for data to predict, for a pipe, and if
    --label names a column.
    """
    if not file.can_reopen or not context.needs_labels or context.options.label:
        return False
    return not contains_labels(file, context)
