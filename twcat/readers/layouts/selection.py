"""Select the files of a folder or an archive that hold data, and those that --part asks for."""

from collections.abc import Iterable, Mapping
from itertools import accumulate

from twcat.readers.archives import InputFile, is_auxiliary_file
from twcat.readers.layouts.label_files import may_hold_label_names, may_hold_labels_for
from twcat.readers.parsers.arff import may_be_mulan_file
from twcat.readers.parts import detect_part, resolve_part_option
from twcat.readers.records import ReadContext

RelativePaths = Mapping[InputFile, tuple[str, ...]]
"""This maps each file to the steps of its path, without the outer folders that all files share."""
MAX_COMPARED_FILES = 300
"""Checks that open every file, or compare all pairs of files, are skipped beyond this many."""


def find_data_files(files: list[InputFile]) -> tuple[int, list[InputFile]]:
    """Return how many outer folders merely wrap the data, and the data files inside them.

    READMEs and files of label names in those folders are left out, unless there is nothing else.
    """
    depth = 0
    while True:
        files = [
            file
            for file in files
            if len(file.name.parts) > depth + 1
            or not (is_auxiliary_file(file.name) or may_hold_label_names(file.name))
        ] or files
        has_several_entries = len({file.name.parts[depth] for file in files}) > 1
        if has_several_entries or any(len(file.name.parts) == depth + 1 for file in files):
            return depth, files
        depth += 1


def select_requested_parts(
    files: list[InputFile], source_name: str, context: ReadContext
) -> list[InputFile]:
    """Return the files that the option --part names, with those of their labels and label names.

    --part names files or folders, such as `train`. Return all files if it is not given, or if there
    is only one data file. `context` holds the user's options, and collects what is detected or
    skipped. `source_name` names the data in messages.
    """
    depth, data_files = find_data_files(files)
    if not context.options.part or len(data_files) == 1:
        return files
    # A file can be selected by a name on its first two levels, or by any prefix of its path.
    names = {file: file.name.parts[depth : depth + 2] for file in data_files}
    prefixes = {file: set(accumulate(file.name.parts[depth:], "{}/{}".format)) for file in names}
    choices = set()
    for top_name, *second_name in names.values():
        choices.add(top_name)
        choices.update(filter(detect_part, second_name))
    all_prefixes = set().union(*prefixes.values())
    requested = set(
        resolve_part_option(sorted(choices), source_name, context, sorted(all_prefixes))
    )
    selected = {file for file in data_files if requested & {*names[file], *prefixes[file]}}

    companions: set[InputFile] = set()
    if len(selected) <= MAX_COMPARED_FILES:
        nearby = find_nearby_files(selected, files)
        companions.update(file for file in nearby if may_hold_label_names(file.name))
    if len(files) <= MAX_COMPARED_FILES:
        companions.update(file for file in files if may_label_any(file, selected))
    return [file for file in files if file in selected or file in companions]


def find_nearby_files(
    data_files: Iterable[InputFile], all_files: list[InputFile]
) -> list[InputFile]:
    """Return those of `all_files` that lie in a data file's folder or above it, deepest first."""
    folders = {folder for file in data_files for folder in file.name.parents}
    nearby = (file for file in all_files if file.name.parent in folders)
    return sorted(nearby, key=lambda file: -len(file.name.parts))


def may_label_any(file: InputFile, data_files: Iterable[InputFile]) -> bool:
    """Return whether the file's name suggests that it holds or lists the labels of a data file."""
    return any(
        may_hold_labels_for(file.name, data.name) or may_be_mulan_file(file.name, data.name)
        for data in data_files
    )
