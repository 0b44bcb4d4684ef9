"""Open whatever a user passes, a file, a folder, an archive or a pipe, as a stream of records."""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path, PurePosixPath

from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile, open_input_files, without_compression
from twcat.readers.layouts.category_files import BY_FILE
from twcat.readers.layouts.file_sets import find_pieces, top_level, with_parts
from twcat.readers.layouts.folders import read_folders
from twcat.readers.layouts.label_files import (
    find_names,
    may_hold_names,
    may_label,
    open_parallel,
    parallel_labels,
    read_names,
)
from twcat.readers.parsers.arff_labels import may_list_labels, mulan_labels
from twcat.readers.parsers.detection import format_by_suffix, has_own_labels, open_file
from twcat.readers.parts import joined
from twcat.readers.records import ReadContext, Records


@contextmanager
def open_records(path: Path, reading: ReadContext) -> Iterator[Records]:
    with ExitStack() as stack:
        members = stack.enter_context(open_input_files(path))
        beside = [
            m for file in companions(path) for m in stack.enter_context(open_input_files(file))
        ]
        yield stack.enter_context(open_dataset(members, str(path), reading, beside, path.is_dir()))


@contextmanager
def open_as_folder(paths: Sequence[Path], place: str, reading: ReadContext) -> Iterator[Records]:
    with ExitStack() as stack:
        members = [
            member for path in paths for member in stack.enter_context(open_input_files(path))
        ]
        yield stack.enter_context(open_dataset(members, place, reading, is_folder=True))


def are_category_files(paths: Sequence[Path], reading: ReadContext) -> bool:
    """Whether several files that were passed have their labels only in their names."""
    if reading.options.label == BY_FILE:
        return all(path.is_file() for path in paths)
    for path in paths:
        with open_input_files(path) as members:
            is_plain = path.is_file() and len(members) == 1 and not companions(path)
            if (
                not is_plain
                or format_by_suffix(members[0].name)
                or has_own_labels(members[0], reading)
            ):
                return False
    return not reading.options.labels


@contextmanager
def open_dataset(
    members: list[InputFile],
    place: str,
    reading: ReadContext,
    beside: Sequence[InputFile] = (),
    is_folder: bool = False,
) -> Iterator[Records]:
    """`beside` are the `companions` of a file that was passed on its own."""
    if not members:
        raise TwcatError(f"{place} holds no files. Pass a data file, or a folder per category.")
    with ExitStack() as stack:
        members = with_parts(members, place, reading)
        opener = _with_told_labels(members, place, reading, stack)
        records = stack.enter_context(
            opener or _by_layout(members, place, reading, beside, is_folder)
        )
        if reading.options.part and "parts" not in reading.facts:
            raise TwcatError(f"{place} has no parts. Leave out --part.")
        yield records


def companions(path: Path) -> list[Path]:
    """The files beside this one that may hold its labels, their names, or a matrix's terms."""
    if not path.is_file():
        return []
    own = without_compression(PurePosixPath(path.name))
    of_matrix = re.compile(rf"{re.escape(own.name.removesuffix('.mat'))}(\.mat)?\.(rclass|clabel)")

    def belongs(file: Path) -> bool:
        name = without_compression(PurePosixPath(file.name))
        is_of_counts = bool(of_matrix.fullmatch(name.name)) or may_list_labels(name, own)
        return is_of_counts or may_hold_names(name) or may_label(name, own)

    with suppress(PermissionError):  # a file may be readable in a folder that cannot be listed
        return sorted(f for f in path.parent.iterdir() if f != path and belongs(f) and f.is_file())
    return []


def _by_layout(
    members: list[InputFile],
    place: str,
    reading: ReadContext,
    beside: Sequence[InputFile],
    is_folder: bool,
) -> AbstractContextManager[Records]:
    is_told_folder = reading.options.format == "folder"
    if len(members) == 1 and not (is_folder or is_told_folder):
        return _one_file(members[0], beside, reading)
    pieces = None if is_told_folder else find_pieces(members, place, reading, is_folder)
    if pieces is None:
        reading.facts["format"] = "folder"
        return nullcontext(read_folders(members, place, reading))
    if len(pieces) == 1 and pieces[0].part is None:
        return pieces[0].open(reading)
    return joined(pieces, place, reading)


def _one_file(
    member: InputFile, beside: Sequence[InputFile], reading: ReadContext
) -> AbstractContextManager[Records]:
    if not reading.labelled or not beside:
        return open_file(member, reading, beside)
    labels = parallel_labels(member, beside, reading)
    if reading.label_names is None:
        # A file that has labels of its own keeps them, whatever is put beside it.
        names = find_names(beside)
        reading.label_names = names and names._replace(is_asked_for=labels is not None)
    return open_parallel(member, labels, reading) if labels else open_file(member, reading, beside)


def _with_told_labels(
    members: list[InputFile], place: str, reading: ReadContext, stack: ExitStack
) -> AbstractContextManager[Records] | None:
    """--labels gives either a label for each text, or else the names of the data's own labels."""
    if reading.options.labels is None:
        return None
    path = Path(reading.options.labels)
    files = stack.enter_context(open_input_files(path))
    if len(files) != 1 or not files[0].reopens:
        raise TwcatError(f"--labels takes one file, and {path} is none. Save the labels to a file.")
    if files[0].name.suffix.lower() == ".xml" and mulan_labels(files[0]):
        if not any(member.name.suffix.lower() == ".arff" for member in members):
            raise TwcatError(f"{path} lists the labels of an ARFF file, and {place} has none.")
        reading.label_list = files[0]
        return None
    content = [member for member in top_level(members)[1] if member.place != files[0].place]
    is_one_file = len(content) == 1
    names = read_names(files[0])
    if names and not (is_one_file and content[0].reopens and _is_only_text(content[0], reading)):
        reading.label_names = names
        return None
    if not is_one_file:
        raise TwcatError(
            f"{path} has a label for each text of one file, but {place} holds several. Pass the "
            "file of texts instead."
        )
    beside = (m for file in companions(path) for m in stack.enter_context(open_input_files(file)))
    reading.label_names = find_names(beside)
    return open_parallel(content[0], files[0], reading)


def _is_only_text(member: InputFile, reading: ReadContext) -> bool:
    return reading.labelled and not reading.options.label and not has_own_labels(member, reading)
