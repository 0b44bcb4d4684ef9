"""The `corpus` section of a config."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from twcat.base.names import canonical_name
from twcat.base.settings import Settings
from twcat.corpora.entries import ENTRIES
from twcat.readers.settings import ReadOptions

CORPUS_NAMES = ("reuters52", "20ng", "la12", "20ng-bydate", "reuters90", *ENTRIES)
PATH_KEYS = ("path", "test", "labels")
"""The keys that hold paths. A config's are relative to it, and results record only their names."""
_ALIASES = {
    "r52": "reuters52",
    "r90": "reuters90",
    "reuters": "reuters52",
    "20newsgroups": "20ng",
    "trec": "trec6",
}


def corpus_name(typed: str) -> str:
    return canonical_name("corpus", typed, CORPUS_NAMES, _ALIASES)


class PostSettings(Settings):
    """Which parts of a 20 Newsgroups post count."""

    subject: Literal["keep", "remove"] = "keep"
    quotes: Literal["keep", "remove"] = "keep"
    cross_posts: Literal["keep", "remove"] = "keep"


class CorpusSettings(ReadOptions):
    """A known corpus by `name`, or a user's own by `path`, perhaps with a `test` part."""

    name: str | None = None
    path: str | None = None
    test: str | None = None
    posts: PostSettings = PostSettings()

    @field_validator("name")
    @classmethod
    def _known_name(cls, name: str | None) -> str | None:
        return None if name is None else corpus_name(name)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.name is None) == (self.path is None):
            raise ValueError("give either name (a known corpus) or path (your own data)")
        if self.name and self.test:
            raise ValueError(f"a test file goes with your own data, not with {self.name}")
        return self
