"""The corpora that are described as data, in `entries.toml`."""

import hashlib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twcat.readers.archives import InputFile


@dataclass(frozen=True)
class Entry:
    title: str
    credit: str
    training: int
    test: int
    categories: int
    address: str
    options: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    folder: str | None = None

    def its_files(self, members: list["InputFile"]) -> list["InputFile"]:
        """Those of one folder. A repository may have several with files of the same names."""
        if self.folder:
            # By its place, since the folder itself may be what was passed.
            return [m for m in members if self.folder in re.split(r"[/\\]|: ", m.place)[:-1]]
        folders: dict[PurePosixPath, list[InputFile]] = {}
        for member in members:
            if member.name.name in self.files:
                folders.setdefault(member.name.parent, []).append(member)
        whole = [files for files in folders.values() if len(files) == len(self.files)]
        if len(whole) > 1:
            whole = list(filter(self.are_genuine, whole)) or whole
        return whole[0] if whole else []

    def are_genuine(self, members: list["InputFile"]) -> bool:
        """By their checksums, since a name such as `train.csv` says little."""
        return not self.files or all(
            _sha256(member) == self.files[member.name.name] for member in members
        )


def _sha256(member: "InputFile") -> str:
    with member.open() as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


ENTRIES = {
    name: Entry(**table)
    for name, table in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items()
}
