"""A folder per category, with a file per document; perhaps under folders for the parts."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile
from twcat.readers.documents.files import file_texts, printable
from twcat.readers.parsers.detection import format_by_suffix
from twcat.readers.parts import check_one_set, other_words, part_of, part_to_predict
from twcat.readers.records import Part, ReadContext, Record, Records

Folders = tuple[str, ...]
_WITHOUT_LABELS = {"unsup", "unlabeled", "unlabelled"}


class _Home(NamedTuple):
    """What a file's folder says about it."""

    label: str
    part: Part | None = None
    is_document: bool = True


def read_folders(members: list[InputFile], place: str, reading: ReadContext) -> Records:
    paths = {member.name.parts[:-1] for member in members}
    # Archives usually wrap everything in a folder or two.
    depth = _wrapping(paths)
    below = {path[depth:] for path in paths}
    homes = _in_parts(below, place, reading) or _in_categories(below, place, reading)
    if not reading.options.format and not any(h.part for h in homes.values()):
        _check_level(members, depth, place, reading)
    wanted = part_to_predict(filter(None, (home.part for home in homes.values())), place, reading)
    files = [(member, homes[member.name.parts[depth:-1]]) for member in members]
    files = [
        (m, home) for m, home in files if not wanted or (home.part == wanted and home.is_document)
    ]

    def records() -> Iterator[Record]:
        # A file beside the categories is only counted. It may be far larger than a document.
        read = [(m, home) for m, home in files if home.label or not reading.labelled]
        for at, name, text in file_texts([member for member, _ in read], place, reading):
            _, home = read[at]
            yield Record(text, printable(home.label), [name], home.part)
        for member, home in files if reading.labelled else ():
            if not home.label:
                yield Record("", "", [printable(str(member.name))], home.part)

    # The order in which an archive was packed must not change the folds.
    in_order = (
        iter(sorted(records(), key=lambda record: record.cells)) if reading.labelled else records()
    )
    return Records(["file"], in_order)


def _wrapping(paths: set[Folders]) -> int:
    depth = 0
    while (
        any(path[depth + 1 :] for path in paths)
        and len({p[depth] for p in paths if p[depth:]}) == 1
    ):
        depth += 1
    return depth


def _in_parts(paths: set[Folders], place: str, reading: ReadContext) -> dict[Folders, _Home] | None:
    """Parts above the categories, or inside each of them."""
    tops = sorted({path[0] for path in paths if path})
    parts = [top for top in tops if part_of(top)]
    inner = {top: {path[1:] for path in paths if path[:1] == (top,)} for top in parts}
    inner_depth = {top: _wrapping(inner[top]) for top in parts}
    categories = {top: {p[inner_depth[top] :][:1] for p in inner[top]} - {()} for top in parts}
    is_shared = any(n > 1 for n in Counter(c for top in parts for c in categories[top]).values())
    if len(set(map(part_of, parts))) > 1 and (
        is_shared or (parts == tops and any(categories.values()))
    ):
        check_one_set(parts, place, reading)
        reading.facts["parts"] = parts
        if others := [top for top in tops if top not in parts]:
            reading.notices.append(f"{place}: did not read {printable(abridge(others))}.")
        homes = {path: _Home("", None, False) for path in paths}
        for top in parts:
            for path in inner[top]:
                label = "".join(path[inner_depth[top] :][:1])
                is_labelled = (
                    part_of(top) != Part.UNLABELLED and label.lower() not in _WITHOUT_LABELS
                )
                is_document = bool(label or not categories[top])
                homes[top, *path] = _Home(label * is_labelled, part_of(top), is_document)
        return homes
    seconds = {path[1] for path in paths if path[1:]}
    is_inside = all(len(p) != 1 for p in paths) and all(
        part_of(s) and not other_words(s) for s in seconds
    )
    if is_inside and len(set(map(part_of, seconds))) > 1:
        return {p: _Home(p[0], part_of(p[1])) if p else _Home("", None, False) for p in paths}
    return None


def _in_categories(paths: set[Folders], place: str, reading: ReadContext) -> dict[Folders, _Home]:
    tops = sorted({path[0] for path in paths if path})
    unlabelled = [top for top in tops if top.lower() in _WITHOUT_LABELS]
    if reading.labelled and not reading.options.format:
        if len(tops) > 1 and all(map(part_of, tops)):
            reading.notices.append(
                f"{place}: took {abridge(tops)} for categories. If they are parts, each needs a "
                "folder per category inside it."
            )
        if unlabelled:
            reading.notices.append(f"{place}: took {unlabelled[0]} for documents without a label.")
    is_told = reading.options.format == "folder"
    return {p: _Home(p[0] if p and (is_told or p[0] not in unlabelled) else "") for p in paths}


def _check_level(members: list[InputFile], depth: int, place: str, reading: ReadContext) -> None:
    """A category that looks like a whole dataset means that the path is a level too high."""
    inside: dict[str, list[PurePosixPath]] = {}
    for member in members:
        if len(parts := member.name.parts[depth:]) > 1:
            inside.setdefault(parts[0], []).append(PurePosixPath(*parts[1:]))
            wrapper = member.name.parts[:depth]
    by_size = sorted(inside, key=lambda top: -len(inside[top]))
    with_splits = [top for top in by_size if _holds_a_split(inside[top])]
    suspects = with_splits or [top for top in by_size if _holds_a_dataset(inside[top])]
    if not suspects or len(inside) < 2:
        return
    cure = (
        f"pass {Path(place, *wrapper, suspects[0])}"
        if Path(place).is_dir()
        else f"pass --part {suspects[0]}"
    )
    problem = printable(
        f"{place} looks one level too high: {abridge(suspects)} may be "
        f"{'datasets' if suspects[1:] else 'a dataset'}, not a category. If so, {cure}"
    )
    if with_splits:
        raise TwcatError(f"{problem} instead; if not, pass --input-format folder.")
    if reading.labelled:
        reading.notices.append(problem)


def _holds_a_split(names: list[PurePosixPath]) -> bool:
    in_parts = [name for name in names if part_of(name.parts[0])]
    parts = {part_of(name.parts[0]) for name in in_parts}
    is_mostly = 2 * len(in_parts) > len(names)
    return is_mostly and Part.TRAINING in parts and len(parts) > 1


def _holds_a_dataset(names: list[PurePosixPath]) -> bool:
    nested = [name.parts[:-1] for name in names if name.parts[1:]]
    if 2 * len(nested) > len(names) and len(set(nested)) > 1:
        return True
    return len(names) < 20 and any(format_by_suffix(name) not in (None, "json") for name in names)
