"""Load `entries.toml`, which describes the known corpora that the general readers can read."""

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
class CorpusEntry:
    """One table of `entries.toml`. It has either `files` or `folder`."""

    title: str
    credit: str
    training: int
    """This and the next two fields are the numbers of documents and of categories."""
    test: int
    categories: int
    address: str
    """This is the URL of an archive, or the URL to which each name in `files` is appended."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """These are the reading options, as in a config's `corpus` section."""
    files: Mapping[str, str] = field(default_factory=dict)
    """This maps the name of each file to its SHA-256."""
    folder: str | None = None
    """This is the folder of the archive that holds the corpus."""

    def select_files(self, all_files: list["InputFile"]) -> list["InputFile"]:
        """Return this corpus's files among `all_files`, or an empty list if any is missing.

        The files must share a folder. If several folders have files of the right names, as in some
        repositories, a folder with the right checksums is preferred.
        """
        if self.folder:
            # The full path is searched, because the user may have passed the folder itself.
            return [
                file
                for file in all_files
                if self.folder in re.split(r"[/\\]|: ", file.source_name)[:-1]
            ]
        files_by_folder: dict[PurePosixPath, list[InputFile]] = {}
        for file in all_files:
            if file.name.name in self.files:
                files_by_folder.setdefault(file.name.parent, []).append(file)
        complete_sets = [
            files for files in files_by_folder.values() if len(files) == len(self.files)
        ]
        if len(complete_sets) > 1:
            complete_sets = list(filter(self.checksums_match, complete_sets)) or complete_sets
        return complete_sets[0] if complete_sets else []

    def checksums_match(self, files: list["InputFile"]) -> bool:
        """Return whether each file has the SHA-256 that this corpus lists; True if it lists none.

        A name such as `train.csv` is too common to identify a corpus.
        """
        return not self.files or all(
            _compute_sha256(file) == self.files[file.name.name] for file in files
        )


def _compute_sha256(file: "InputFile") -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with file.open() as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
ENTRIES = {name: CorpusEntry(**table) for name, table in _TABLES.items()}
