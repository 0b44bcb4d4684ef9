"""Define the `corpus` section of a config."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from twcat.base.names import canonical_name
from twcat.base.settings import Settings
from twcat.corpora.entries import ENTRIES
from twcat.readers.settings import ReadOptions

CORPUS_NAMES = ("reuters52", "20ng", "la12", "20ng-bydate", "reuters90", *ENTRIES)
PATH_KEYS = ("path", "test", "labels")
"""These keys hold paths. In a config they are relative to its file; results keep only the names."""
_ALIASES = {
    "r52": "reuters52",
    "r90": "reuters90",
    "reuters": "reuters52",
    "20newsgroups": "20ng",
    "trec": "trec6",
}


def resolve_corpus_name(name: str) -> str:
    """Return the known corpus that `name` or its alias spells, or raise `TwcatError`."""
    return canonical_name("corpus", name, CORPUS_NAMES, _ALIASES)


class PostSettings(Settings):
    """The parts of 20 Newsgroups to keep: subject lines, quoted lines and repeated posts."""

    subject: Literal["keep", "remove"] = "keep"
    quotes: Literal["keep", "remove"] = "keep"
    cross_posts: Literal["keep", "remove"] = "keep"


class CorpusSettings(ReadOptions):
    """A known corpus by `name`, or a user's data by `path` with an optional `test` file."""

    name: str | None = None
    path: str | None = None
    test: str | None = None
    posts: PostSettings = PostSettings()

    @field_validator("name")
    @classmethod
    def _resolve_name(cls, name: str | None) -> str | None:
        """Return the corpus's canonical name, or raise if no known corpus has this name."""
        return None if name is None else resolve_corpus_name(name)

    @model_validator(mode="after")
    def _require_name_or_path(self) -> Self:
        """Return the settings if they have either a public corpus's `name` or a `path` to data.

        Raise `ValueError` for both or neither, or if `name` is combined with `test`, the path of
        test data.
        """
        if (self.name is None) == (self.path is None):
            raise ValueError("give either name (a known corpus) or path (your own data)")
        if self.name and self.test:
            raise ValueError(
                f"a test file can be used only with your own data, and {self.name} is a known "
                "corpus. Leave out the test file"
            )
        return self
