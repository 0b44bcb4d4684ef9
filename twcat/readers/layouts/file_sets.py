"""Find the data among the files of a folder or an archive, and how they belong together."""

from collections.abc import Collection, Iterable
from functools import partial
from itertools import accumulate

from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile, is_note
from twcat.readers.layouts.category_files import (
    BY_FILE,
    are_categories,
    category_names,
    open_category,
)
from twcat.readers.layouts.joined_tables import DataFile, open_together
from twcat.readers.layouts.label_files import (
    find_names,
    is_named_for_labels,
    may_hold_names,
    may_label,
    open_parallel,
    parallel_labels,
)
from twcat.readers.layouts.table_trees import (
    Paths,
    is_partitioned,
    rasa_files,
    tables_among,
    tree_pieces,
)
from twcat.readers.parsers.arff_labels import may_list_labels
from twcat.readers.parsers.detection import format_by_suffix, has_own_labels, open_file
from twcat.readers.parts import (
    Piece,
    check_one_set,
    chosen_parts,
    has_rivals,
    part_of,
    part_option,
    without_shard,
)
from twcat.readers.records import Part, ReadContext

_MOST_FILES = 300
# Beyond this many files in folders, they are the documents, whatever lies beside the folders.
_FEW_DOCUMENTS = 50
_PROBED_FILES = 9


def find_pieces(
    members: list[InputFile], place: str, reading: ReadContext, is_folder: bool
) -> list[Piece] | None:
    """The files that hold many documents each; or None where each file is one document."""
    depth, content = top_level(members)
    paths = {member: member.name.parts[depth:] for member in content}
    tables = [member for member in content if format_by_suffix(member.name)]
    is_flat = all(len(path) == 1 for path in paths.values())
    file_set = _FileSet(paths, members, place, reading)
    joinable = tables_among(content, reading)
    if in_rasa := rasa_files(content) if reading.labelled else []:
        found = tree_pieces(in_rasa, paths, members, place, reading)
    elif joinable and all(is_partitioned(member.name.parts) for member in joinable):
        found = tree_pieces(joinable, paths, members, place, reading)
    else:
        found = file_set.pieces()
    # A folder with one new document in it is not a file of lines.
    may_be_a_document = is_folder and not (reading.labelled or reading.options.part or tables)
    if may_be_a_document and len(content) == 1 and not file_set.has_labels(content):
        return None
    if found is None and len(tables) == 1 and (is_flat or len(members) <= 3):
        found = {tables[0]: Piece(None, partial(open_file, tables[0], others=members))}
    if found is None and reading.labelled and is_flat and len(content) <= _MOST_FILES:
        joinable = joinable or content * all(has_own_labels(m, reading) for m in content)
    if found is None and 2 * len(joinable) > len(content):
        found = tree_pieces(joinable, paths, members, place, reading)
    if found is None:
        loose = [member for member in content if len(paths[member]) == 1]
        has_categories = len({path[0] for path in paths.values() if path[1:]}) > 1
        is_stuck = reading.labelled and not has_categories and 2 * len(loose) > len(content)
        if is_stuck and (tables or not depth or file_set.has_labels(loose)):
            raise TwcatError(
                f"{place} holds several files ({abridge(m.name for m in loose)}) and no folder per "
                f"category. Choose one, such as {part_option(loose[0].name.name)}; if each is a "
                f"category, pass --label {BY_FILE}."
            )
        return None
    if not reading.options.part and (unread := _unread(paths, found)):
        reading.notices.append(f"{place}: did not read {abridge(unread)}.")
    if 1 < len(found) <= _MOST_FILES:
        reading.facts["files"] = ["/".join(paths[member]) for member in found]
    if reading.labelled:
        reading.label_names = reading.label_names or find_names(_around(found, members))
    return list(dict.fromkeys(found.values()))


def _unread(paths: Paths, found: Collection[InputFile]) -> list[str]:
    """A folder stands for its files, unless some of them were read."""
    used = {paths[member][0] for member in found}
    names = (
        "/".join(path) if path[0] in used else path[0]
        for member, path in paths.items()
        if not (member in found or is_note(member.name) or _is_companion(member))
        and not any(_describes(member, file) for file in found)
    )
    return list(dict.fromkeys(names))


def top_level(members: list[InputFile]) -> tuple[int, list[InputFile]]:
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


def with_parts(members: list[InputFile], place: str, reading: ReadContext) -> list[InputFile]:
    """Those in the folders or files that --part names, with the files of their labels."""
    depth, content = top_level(members)
    if not reading.options.part or len(content) == 1:
        return members
    names = {member: member.name.parts[depth : depth + 2] for member in content}
    choices = {name for top, *below in names.values() for name in (top, *filter(part_of, below))}
    paths = {m: {*accumulate(m.name.parts[depth:], "{}/{}".format)} for m in content}
    wanted = set(
        chosen_parts(sorted(choices), place, reading, sorted(set().union(*paths.values())))
    )
    chosen = {member for member in content if wanted & {*names[member], *paths[member]}}
    few = chosen if len(chosen) <= _MOST_FILES else ()
    around = {member for member in _around(few, members) if may_hold_names(member.name)}
    return [
        member
        for member in members
        if member in chosen
        or member in around
        or (len(members) <= _MOST_FILES and any(_describes(member, m) for m in few))
    ]


class _FileSet:
    """The files at the top level, or directly in the folders of parts."""

    def __init__(
        self,
        paths: dict[InputFile, tuple[str, ...]],
        members: list[InputFile],
        place: str,
        reading: ReadContext,
    ) -> None:
        self.members, self.place, self.reading = members, place, reading
        in_part_folders = all(len(path) == 2 and part_of(path[0]) for path in paths.values())
        self.names = {
            member: "/".join(path)
            for member, path in sorted(paths.items(), key=lambda item: item[1])
            if len(path) == 1 or (in_part_folders and not is_note(member.name))
        }
        self.parts = {member: part_of(name) for member, name in self.names.items()}
        self.below = [] if in_part_folders else [p for p in paths.values() if len(p) > 1]
        self.is_by_file = reading.options.label == BY_FILE and len(paths) > 1
        self.labels: dict[InputFile, InputFile] = {}

    def pieces(self) -> dict[InputFile, Piece] | None:
        if not self.names or self._are_documents():
            return None
        files = self._without_label_files()
        if self._is_split(files):
            # Beside texts with their labels, other files of the same part are something else.
            paired = {self.parts[member] for member in self.labels}
            others = paired if self.reading.options.part else {None, *paired}
            files = [m for m in files if m in self.labels or self.parts[m] not in others]
            return self._as_split(files)
        if self.below and not (self.is_by_file and len(files) > 1):
            return None
        self.parts = dict.fromkeys(self.parts)
        files = list(self.labels) or files
        is_one_file = len({without_shard(self.names[member]) for member in files}) == 1 and (
            len(files) == 1 or all(format_by_suffix(member.name) for member in files)
        )
        return self._as_data(files) if is_one_file else self._as_categories(files, is_split=False)

    def has_labels(self, files: list[InputFile]) -> bool:
        probed = files[:_PROBED_FILES]
        return any(m in self.labels or has_own_labels(m, self.reading) for m in probed)

    def _are_documents(self) -> bool:
        if len(self.below) <= _FEW_DOCUMENTS or len({path[0] for path in self.below}) < 2:
            return len(self.names) > _MOST_FILES and not all(
                format_by_suffix(member.name) for member in self.names
            )
        if tables := [
            n for m, n in self.names.items() if self.parts[m] and format_by_suffix(m.name)
        ]:
            self.reading.notices.append(
                f"{self.place}: read its folders. To read the files beside them, pass "
                + " ".join(f"--part {name}" for name in tables)
            )
        return True

    def _without_label_files(self) -> list[InputFile]:
        beside = list(dict.fromkeys([*self.names, *filter(_is_companion, self.members)]))
        beside = [member for member in beside if is_named_for_labels(member.name)]
        for member in () if self.is_by_file else self.names:
            if found := parallel_labels(member, beside, self.reading):
                self.labels[member] = found
        return [member for member in self.names if member not in self.labels.values()]

    def _is_split(self, files: list[InputFile]) -> bool:
        """Among `bus.txt`, `train.txt` and `test drive.txt`, or among documents, none is a part."""
        in_parts = [member for member in files if self.parts[member]]
        if in_parts == files and self.reading.options.part:
            return True
        tables = [member for member in files if format_by_suffix(member.name)]
        is_beside_lists = len(tables) == 1 and tables[0] not in in_parts  # of its rows, perhaps
        if len({self.parts[member] for member in in_parts}) < 2 or is_beside_lists:
            return False
        is_all = in_parts == files and not self.below
        if is_all and (self.reading.labelled or self._has_rivals(files)):
            return True
        return any("/" in self.names[m] or self._holds_data(m) for m in in_parts[:_PROBED_FILES])

    def _as_split(self, files: list[InputFile]) -> dict[InputFile, Piece] | None:
        if not (self.is_by_file or self._has_rivals(files)):
            return self._as_data(files)
        categories = self._as_categories(files, is_split=True)
        if categories or not self.has_labels(files):
            return categories
        if all(format_by_suffix(member.name) for member in files) and not self.labels:
            return None  # `tree_pieces` joins them, or asks
        check_one_set([self.names[member] for member in files], self.place, self.reading)
        return self._as_data(files)

    def _as_data(self, files: list[InputFile]) -> dict[InputFile, Piece]:
        """The training part first: its columns guide the reading of the others."""
        pieces = {}
        for part in (*Part, None):
            own = [member for member in files if self.parts[member] == part]
            shards = [DataFile(m, self.names[m]) for m in own if m not in self.labels]
            together = Piece(part, partial(open_together, shards, self.members, self.place))
            for m in own:
                labels = self.labels.get(m)
                pieces[m] = Piece(part, partial(open_parallel, m, labels)) if labels else together
        return pieces

    def _as_categories(
        self, files: list[InputFile], is_split: bool
    ) -> dict[InputFile, Piece] | None:
        names = category_names(files, is_split)
        if not self.is_by_file:
            if self.labels or not are_categories(files, names, self.reading):
                return None
            self.reading.notices.append(
                f"{self.place}: took each file for a category, with a document on each line."
            )
        return {
            m: Piece(self.parts[m], partial(open_category, m, name))
            for m, name in zip(files, names, strict=True)
        }

    def _has_rivals(self, files: list[InputFile]) -> bool:
        return has_rivals(self.names[member] for member in files)

    def _holds_data(self, member: InputFile) -> bool:
        return bool(format_by_suffix(member.name)) or self.has_labels([member])


def _around(files: Iterable[InputFile], members: list[InputFile]) -> list[InputFile]:
    """The members in the folders of these files or above them, the nearest first."""
    folders = {folder for file in files for folder in file.name.parents}
    return sorted(
        (m for m in members if m.name.parent in folders), key=lambda m: -len(m.name.parts)
    )


def _describes(labels: InputFile, data: InputFile) -> bool:
    return may_label(labels.name, data.name) or may_list_labels(labels.name, data.name)


def _is_companion(member: InputFile) -> bool:
    return may_hold_names(member.name) or member.name.suffix in (".rclass", ".clabel")
