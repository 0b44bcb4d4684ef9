"""What every reader delivers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Document = str | Mapping[str, float]
"""A text, or ready-made counts by term."""


@dataclass(frozen=True)
class Corpus:
    documents: list[Document]
    labels: list[str]
    is_test: list[bool] | None = None
    """The split that comes with the corpus, if one does."""
    facts: Mapping[str, object] = field(default_factory=dict)
    """What the reader understood and left out, for `twcat inspect` and the manifest."""
    notices: tuple[str, ...] = ()

    @property
    def counted(self) -> bool:
        """Whether the documents are ready-made counts."""
        return bool(self.documents) and not isinstance(self.documents[0], str)
