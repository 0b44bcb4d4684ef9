"""Read datasets with a folder per category and a file per document, possibly split into parts."""

import shlex
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile
from twcat.readers.documents.files import make_printable, read_file_texts
from twcat.readers.parsers.detection import format_from_suffix
from twcat.readers.parts import (
    check_parts_belong_together,
    choose_part_to_predict,
    detect_part,
    find_non_part_words,
    format_part_option,
)
from twcat.readers.records import Part, ReadContext, Record, RecordStream

FolderPath = tuple[str, ...]
_UNLABELLED_FOLDERS = {"unsup", "unlabeled", "unlabelled"}


class _FolderRole(NamedTuple):
    """What a folder's path says about the files in it."""

    label: str
    """This is empty if the files have no label."""
    part: Part | None = None
    holds_documents: bool = True


_IGNORED_FOLDER = _FolderRole("", holds_documents=False)


def read_folders(files: list[InputFile], source_name: str, context: ReadContext) -> RecordStream:
    """Read a dataset with a folder per class, and return a stream of its documents and labels.

    Each of `files` is labelled with the name of its class's folder. Folders such as `train` and
    `test` mark the documents as training or test data. `context` holds the user's options, and
    collects what is detected or skipped and notices for the user. `source_name` names the data in
    messages. Raise TwcatError if the folders look like whole datasets, or if two of them, such as
    `test` and `extra_test`, claim the same part of the split.
    """
    full_paths = {file.name.parts[:-1] for file in files}
    # Archives usually wrap everything in a folder or two.
    depth = _count_wrapper_folders(full_paths)
    paths = {path[depth:] for path in full_paths}
    roles = (
        _assign_parts_above_categories(paths, source_name, context)
        or _assign_parts_inside_categories(paths)
        or _assign_categories(paths, source_name, context)
    )
    parts = {role.part for role in roles.values() if role.part}
    if not context.options.format and not parts:
        _check_folders_are_categories(files, depth, source_name, context)
    file_roles = [(file, roles[file.name.parts[depth:-1]]) for file in files]
    if only_part := choose_part_to_predict(parts, source_name, context):
        file_roles = [
            (file, role)
            for file, role in file_roles
            if role.part == only_part and role.holds_documents
        ]
    records = _read_records(file_roles, source_name, context)
    if context.needs_labels:  # The order in which an archive was packed must not change the folds.
        records = iter(sorted(records, key=lambda record: record.cells))
    return RecordStream(["file"], records)


def _read_records(
    file_roles: list[tuple[InputFile, _FolderRole]], source_name: str, context: ReadContext
) -> Iterator[Record]:
    """Read the files, and yield a `Record` with the text, label and file name of each document.

    `file_roles` pairs each file with the label that its folder gives it, and with whether it is
    training or test data. `context` holds the user's options, collects notices, and says whether
    the data is for training or evaluation. If it is, a file without a label is not read, because it
    may be huge; it gives an empty text and label, so that it is counted as unlabelled.
    `source_name` names the data in messages.
    """
    to_read = [(file, role) for file, role in file_roles if role.label or not context.needs_labels]
    for index, name, text in read_file_texts([file for file, _ in to_read], source_name, context):
        _, role = to_read[index]
        yield Record(text, make_printable(role.label), [name], role.part)
    if context.needs_labels:
        for file, role in file_roles:
            if not role.label:
                yield Record("", "", [make_printable(str(file.name))], role.part)


def _count_wrapper_folders(paths: set[FolderPath]) -> int:
    """Return how many outer folders merely wrap the data, as `corpus/` does in `corpus/sport/`.

    Each path is a tuple of folder names. A wrapper is alone on its level and has folders inside it.
    """
    depth = 0
    while any(len(path) > depth + 1 for path in paths):
        if len({path[depth] for path in paths if len(path) > depth}) > 1:
            break
        depth += 1
    return depth


def _assign_parts_above_categories(
    paths: set[FolderPath], source_name: str, context: ReadContext
) -> dict[FolderPath, _FolderRole] | None:
    """Map each folder path to its label and to training or test, in a layout like `train/sport/`.

    Return None if the folders have another layout. Each of `paths` is a tuple of folder names.
    `context` holds the user's options, and collects what is detected or skipped and notices for the
    user. `source_name` names the data in messages.
    """
    top_folders = sorted({path[0] for path in paths if path})
    part_folders = [folder for folder in top_folders if detect_part(folder)]
    if len(set(map(detect_part, part_folders))) < 2:
        return None
    labels_by_part = {folder: _label_paths_in_part(paths, folder) for folder in part_folders}
    category_counts = Counter(
        label for labels in labels_by_part.values() for label in set(labels.values()) if label
    )
    parts_share_category = any(count > 1 for count in category_counts.values())
    if not (parts_share_category or (part_folders == top_folders and category_counts)):
        return None
    check_parts_belong_together(part_folders, source_name, context)
    context.facts["parts"] = part_folders
    if ignored := [folder for folder in top_folders if folder not in part_folders]:
        context.notices.append(
            f"{source_name}: did not read {make_printable(abridge(ignored))}. To use documents "
            f"from there, move them into one of: {make_printable(abridge(part_folders))}."
        )
    roles = dict.fromkeys(paths, _IGNORED_FOLDER)
    for folder, labels in labels_by_part.items():
        part = detect_part(folder)
        has_categories = any(labels.values())
        for path, label in labels.items():
            is_labelled = part != Part.UNLABELLED and label.lower() not in _UNLABELLED_FOLDERS
            holds_documents = bool(label) or not has_categories
            roles[path] = _FolderRole(label if is_labelled else "", part, holds_documents)
    return roles


def _label_paths_in_part(paths: set[FolderPath], part_folder: str) -> dict[FolderPath, str]:
    """Map each folder path under `part_folder`, such as `train`, to the name of its category.

    `("train", "sport")` gives "sport", and a path outside any category's folder gives "".
    """
    inside = [path for path in paths if path[:1] == (part_folder,)]
    level = 1 + _count_wrapper_folders({path[1:] for path in inside})
    return {path: path[level] if len(path) > level else "" for path in inside}


def _assign_parts_inside_categories(paths: set[FolderPath]) -> dict[FolderPath, _FolderRole] | None:
    """Map each folder path to its label and to training or test, in a layout like `sport/train/`.

    Return None if the folders have another layout. Each of `paths` is a tuple of folder names.
    """
    if any(len(path) == 1 for path in paths):
        return None
    subfolders = {path[1] for path in paths if path}
    are_parts = all(detect_part(name) and not find_non_part_words(name) for name in subfolders)
    if not are_parts or len(set(map(detect_part, subfolders))) < 2:
        return None
    return {
        path: _FolderRole(path[0], detect_part(path[1])) if path else _IGNORED_FOLDER
        for path in paths
    }


def _assign_categories(
    paths: set[FolderPath], source_name: str, context: ReadContext
) -> dict[FolderPath, _FolderRole]:
    """Map each folder path to its label, the name of its top folder, in data without a split.

    The label is "" for files outside any folder, and for a folder with a name like `unlabelled`.
    Each of `paths` is a tuple of folder names. `context` holds the user's options, and collects
    notices for the user. `source_name` names the data in messages.
    """
    top_folders = sorted({path[0] for path in paths if path})
    unlabelled = [folder for folder in top_folders if folder.lower() in _UNLABELLED_FOLDERS]
    if context.needs_labels and not context.options.format:
        if len(top_folders) > 1 and all(map(detect_part, top_folders)):
            context.notices.append(
                f"{source_name}: treated the folders {abridge(top_folders)} as categories. If they "
                "are the parts of a split, each needs a folder per category inside it."
            )
        if unlabelled:
            context.notices.append(
                f"{source_name}: treated the folder {unlabelled[0]} as unlabelled documents. If it "
                "is a category, pass --input-format folder."
            )
    if context.options.format == "folder":  # The user has said that every folder is a category.
        unlabelled = []
    return {
        path: _FolderRole(path[0] if path and path[0] not in unlabelled else "") for path in paths
    }


def _check_folders_are_categories(
    files: list[InputFile], depth: int, source_name: str, context: ReadContext
) -> None:
    """Warn if a category's folder looks like a whole dataset, so that the path is a level too high.

    Raise TwcatError if that folder holds a train/test split, and otherwise add a notice. `depth` is
    the number of outer folders that only wrap the data. `context` says whether the data is for
    training or to predict, and collects notices for the user. `source_name` names the data in
    messages.
    """
    contents: dict[str, list[PurePosixPath]] = {}
    for file in files:
        steps = file.name.parts[depth:]
        if len(steps) > 1:
            contents.setdefault(steps[0], []).append(PurePosixPath(*steps[1:]))
            wrapper_folders = file.name.parts[:depth]
    largest_first = sorted(contents, key=lambda folder: -len(contents[folder]))
    with_splits = [folder for folder in largest_first if _holds_split(contents[folder])]
    suspects = with_splits or [name for name in largest_first if _holds_dataset(contents[name])]
    if not suspects or len(contents) < 2:
        return
    if Path(source_name).is_dir():
        argument = shlex.quote(str(Path(source_name, *wrapper_folders, suspects[0])))
    else:
        argument = format_part_option(suspects[0])
    noun = "datasets" if len(suspects) > 1 else "a dataset"
    problem = make_printable(
        f"{source_name} looks one level too high: {abridge(suspects)} may be {noun}, not a "
        f"category. If so, pass {argument}"
    )
    if with_splits:
        raise TwcatError(f"{problem} instead; if not, pass --input-format folder.")
    if context.needs_labels:
        context.notices.append(problem)


def _holds_split(paths: list[PurePosixPath]) -> bool:
    """Return whether a folder's files are mostly in a train/test split, as in `train/` and `dev/`.

    `paths` are the files' paths inside that folder.
    """
    parts = [part for path in paths if (part := detect_part(path.parts[0]))]
    return 2 * len(parts) > len(paths) and Part.TRAINING in parts and len(set(parts)) > 1


def _holds_dataset(paths: list[PurePosixPath]) -> bool:
    """Return whether a folder looks like a whole dataset, rather than one category's documents.

    `paths` are its files. They must be mostly in several subfolders, or be few and include a table.
    """
    subfolders = [path.parts[:-1] for path in paths if len(path.parts) > 1]
    if 2 * len(subfolders) > len(paths) and len(set(subfolders)) > 1:
        return True
    return len(paths) < 20 and any(format_from_suffix(path) not in (None, "json") for path in paths)
