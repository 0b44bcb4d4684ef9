"""Find the data among the files of a folder or an archive, and how they belong together."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from twcat.errors import TwcatError, abridge
from twcat.readers.archives import Member, is_note
from twcat.readers.encodings.decoding import text_lines
from twcat.readers.labels import match_labels
from twcat.readers.layouts.label_files import (
    may_hold_names,
    may_label,
    open_parallel,
    parallel_labels,
    read_names,
)
from twcat.readers.parsers.detection import format_by_suffix, has_own_labels, open_file
from twcat.readers.parts import (
    Piece,
    check_one_set,
    chosen_parts,
    has_rivals,
    other_words,
    part_of,
    without_shard,
)
from twcat.readers.records import Part, Reading, Record, Records
from twcat.readers.settings import ReadOptions

BY_FILE = "file"
"""As --label, it makes each file's name the label of the documents in it."""
_MOST_FILES = 300
# Beyond this many files in folders, they are the documents, whatever lies beside the folders.
_FEW_DOCUMENTS = 50


def find_pieces(
    members: list[Member], place: str, reading: Reading, is_folder: bool
) -> list[Piece] | None:
    """The files that hold many documents each; or None where each file is one document."""
    depth, content = top_level(members)
    files = [member for member in content if len(member.name.parts) == depth + 1]
    below = [member for member in content if len(member.name.parts) > depth + 1]
    tables = [member for member in content if format_by_suffix(member.name)]
    if len(content) == 1 and (tables or reading.labelled or not is_folder or reading.options.part):
        files, below = content, []
    elif not files and all(
        len(m.name.parts) == depth + 2 and part_of(m.name.parts[depth]) for m in below
    ):
        files, below = [member for member in below if not is_note(member.name)], []
    names = {member: "/".join(member.name.parts[depth:]) for member in files}
    is_in_parts = any("/" in name for name in names.values())
    folders = {member.name.parts[depth] for member in below}
    is_tree = len(folders) > 1 and len(below) > _FEW_DOCUMENTS
    if is_tree or not files or (len(files) > _MOST_FILES and len(tables) < len(files)):
        found = None
    else:
        found = _FileSet(names, members, place, reading).pieces(len(content) == 1, bool(below))
    if found is None and len(tables) == 1 and (len(members) <= 3 or not (below or is_in_parts)):
        found = {
            tables[0]: Piece(
                tables[0].name.name, None, partial(open_file, tables[0], others=members)
            )
        }
    if found is None:
        if reading.labelled and not (below or is_in_parts) and (tables or not depth):
            raise TwcatError(
                f"{place} holds several files ({abridge(m.name for m in members)}) and no folder "
                "per category. Pass one data file, and another with --test if you have one. If "
                f"each file is a category, pass --label {BY_FILE}."
            )
        return None
    _find_names(members, reading)
    used = [m for m in content if m in found or any(may_label(m.name, f.name) for f in found)]
    unused = [m for m in content if m not in used and not is_note(m.name) and not _is_companion(m)]
    if unused and not reading.options.part:
        left_out = dict.fromkeys(member.name.parts[depth] for member in unused)
        reading.notices.append(f"{place}: did not read {abridge(left_out)}.")
    if len(found) > 1:
        reading.facts["files"] = [piece.name for piece in found.values()]
    return list(found.values())


def top_level(members: list[Member]) -> tuple[int, list[Member]]:
    """How many folders only wrap the data, and the files below them, without notes."""
    depth = 0
    while True:
        members = [
            m
            for m in members
            if len(m.name.parts) > depth + 1 or not (is_note(m.name) or may_hold_names(m.name))
        ] or members
        if len({m.name.parts[depth] for m in members}) > 1 or any(
            len(m.name.parts) == depth + 1 for m in members
        ):
            return depth, members
        depth += 1


def with_parts(members: list[Member], place: str, reading: Reading) -> list[Member]:
    """Those in the folders or files that --part names, with the files of their labels."""
    depth, content = top_level(members)
    if not reading.options.part or len(content) == 1:
        return members
    names = {member: member.name.parts[depth : depth + 2] for member in content}
    choices = {name for top, *below in names.values() for name in (top, *filter(part_of, below))}
    wanted = set(chosen_parts(sorted(choices), place, reading))
    chosen = {member for member in content if wanted & set(names[member])}
    few = chosen if len(chosen) <= _MOST_FILES else ()
    return [
        member
        for member in members
        if member in chosen
        or (few and may_hold_names(member.name))
        or (len(members) <= _MOST_FILES and any(may_label(member.name, m.name) for m in few))
    ]


@dataclass(frozen=True)
class _FileSet:
    names: dict[Member, str]
    """The candidates, each with its path below the top level."""
    members: list[Member]
    place: str
    reading: Reading

    def pieces(self, is_alone: bool, has_folders: bool) -> dict[Member, Piece] | None:
        is_by_file = self.reading.options.label == BY_FILE and not is_alone
        beside = list(dict.fromkeys([*self.names, *filter(_is_companion, self.members)]))
        labels = {
            member: found
            for member in self.names
            if not is_by_file and (found := parallel_labels(member, beside, self.reading))
        }
        files = [m for m in self.names if not any(may_label(m.name, o.name) for o in labels)]
        in_parts = [m for m in files if part_of(self.names[m])]
        is_split = self._is_split(in_parts, files, labels)
        if is_split:
            files = [
                m for m in in_parts if m in labels or self._part(m) not in map(self._part, labels)
            ]
        elif labels and not has_folders:
            files = list(labels)
        elif has_folders:
            return None
        are_shards = len({without_shard(self.names[m]) for m in files}) == 1 and (
            is_alone
            or bool(labels)
            or (len(files) > 1 and all(format_by_suffix(m.name) for m in files))
        )
        if is_by_file or not (
            are_shards or (is_split and not has_rivals(self.names[m] for m in files))
        ):
            if not labels and (categories := self._categories(files, is_split, is_by_file)):
                return categories
            if not is_split or not (
                labels or any(has_own_labels(m, self.reading) for m in files[:9])
            ):
                return None
            check_one_set([self.names[m] for m in files], self.place, self.reading)
        order = [*Part, None]
        return {
            member: Piece(
                self.names[member],
                self._part(member) if is_split else None,
                partial(open_parallel, member, labels[member])
                if member in labels
                else partial(open_file, member, others=self.members),
            )
            for member in sorted(files, key=lambda m: (order.index(self._part(m)), self.names[m]))
        }

    def _part(self, member: Member) -> Part | None:
        return part_of(self.names[member])

    def _is_split(
        self, in_parts: list[Member], files: list[Member], labels: dict[Member, Member]
    ) -> bool:
        """Among `bus.txt`, `train.txt` and `test drive.txt`, or among documents, none is a part."""
        if self.reading.options.part and in_parts == files:
            return True
        if len(set(map(self._part, in_parts))) < 2:
            return False
        tables = [member for member in files if format_by_suffix(member.name)]
        if len(tables) == 1 and tables[0] not in in_parts:  # beside lists of its rows, perhaps
            return False
        return (
            (self.reading.labelled and in_parts == files)
            or any(
                m in labels
                or format_by_suffix(m.name)
                or has_own_labels(m, self.reading)
                or "/" in self.names[m]
                for m in in_parts[:9]
            )
            or (
                in_parts == files
                and bool(self.reading.categories)
                and has_rivals(self.names[m] for m in files)
            )
        )

    def _categories(
        self, files: list[Member], is_split: bool, is_told: bool
    ) -> dict[Member, Piece] | None:
        """A file per category with a document per line, if that is what these are."""
        reading = self.reading
        files = sorted(files, key=self.names.__getitem__)
        categories = _category_names(files, is_split)
        distinct = set(categories)
        if not is_told:
            if len({re.sub(r"\d+", "", name) for name in distinct}) < 2 or "" in distinct:
                return None
            is_expected = reading.labelled or len(
                match_labels(distinct, reading.categories)
            ) == len(distinct)
            if not is_expected or any(has_own_labels(member, reading) for member in files):
                return None
            if 2 * sum(map(_has_several_lines, files)) < len(files):
                return None
            reading.notices.append(
                f"{self.place}: took each file for a category, with a document on each line."
            )
        return {
            member: Piece(
                self.names[member],
                self._part(member) if is_split else None,
                partial(_open_category, member, category),
            )
            for member, category in zip(files, categories, strict=True)
        }


@contextmanager
def _open_category(member: Member, category: str, reading: Reading) -> Iterator[Records]:
    own_format = reading.options.format or (None if format_by_suffix(member.name) else "lines")
    own_format = None if reading.options.text and not reading.options.format else own_format
    options = reading.options.model_copy(update={"format": own_format, "label": None})
    with open_file(
        member, replace(reading, options=options, labelled=False, precedent={})
    ) as records:
        reading.facts.pop("label_column", None)

        def rows() -> Iterator[Record]:
            for record in records.rows:
                if any(map(str.strip, record.cells)):
                    yield Record(record.document, category, [*record.cells, category])
                else:
                    reading.count("blank_rows")

        yield Records([*records.columns, BY_FILE], rows())


def _category_names(files: Sequence[Member], is_split: bool) -> list[str]:
    """What differs between `pos.txt` and `neg.txt`, or between `reviews.pos` and `reviews.neg`."""

    def without_part(piece: str) -> str:
        words = re.split(r"(?<=[-_ ])", piece)
        return "".join(w for w in words if other_words(w) or not part_of(w)).strip("-_ ")

    pieces = [
        (
            m.name.stem
            if m.name.suffix.lower() == ".txt" or format_by_suffix(m.name)
            else m.name.name
        ).split(".")
        for m in files
    ]
    if is_split:
        pieces = [list(filter(None, map(without_part, own))) for own in pieces]
    # The dots of `comp.graphics` and `comp.windows` are part of the names, as the suffix shows.
    by_suffix = not any(m.name.suffix.lower() == ".txt" for m in files)
    shared = set.intersection(*map(set, pieces)) if by_suffix and pieces else set()
    return [".".join(piece for piece in own if piece not in shared) for own in pieces]


def _has_several_lines(member: Member) -> bool:
    with closing(text_lines(member, Reading(ReadOptions(encoding="latin-1")))) as lines:
        return len(list(islice(filter(str.strip, lines), 2))) > 1


def _is_companion(member: Member) -> bool:
    return may_hold_names(member.name) or member.name.suffix in (".rclass", ".clabel")


def _find_names(members: list[Member], reading: Reading) -> None:
    if reading.labelled and reading.label_names is None:
        found = (read_names(member) for member in members if may_hold_names(member.name))
        reading.label_names = next(filter(None, found), None)
