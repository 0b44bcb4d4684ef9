"""What every reader delivers."""

from collections.abc import Mapping, Sequence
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
    positions: Sequence[int] = ()
    """Of each document in the input, from 1, counting those without a label. By default 1, 2, …"""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Where labels have both a name and a number: for each label, the other one."""

    def __post_init__(self) -> None:
        if not self.positions:
            object.__setattr__(self, "positions", range(1, len(self.labels) + 1))

    @property
    def counted(self) -> bool:
        """Whether the documents are ready-made counts."""
        return bool(self.documents) and not isinstance(self.documents[0], str)
