"""What a model keeps of its corpus, beside what it learnt."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from twcat.readers.corpus import Corpus, as_text
from twcat.text.settings import TokenizerSettings
from twcat.text.spellings import usual_spellings
from twcat.text.tokens import Tokenizer
from twcat.version import __version__


@dataclass(frozen=True)
class Provenance:
    spellings: Mapping[str, str] = field(default_factory=dict)
    """See `usual_spellings`."""
    text_columns: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    """They join `Model.settings`."""

    def spellings_of(self, words: list[str]) -> dict[str, str]:
        return {word: self.spellings[word] for word in words if word in self.spellings}

    @classmethod
    def of(
        cls, corpus: Corpus, tokenizing: TokenizerSettings, extract: bool = True, **more: Any
    ) -> Self:
        """`extract` says whether mail and HTML were read for their text, as new ones then are."""
        columns = corpus.facts.get("text_columns") if corpus.facts.get("header", True) else None
        facts = corpus.facts
        if by := {x: facts[f"{x}_column"] for x in ("group", "time") if f"{x}_column" in facts}:
            more["held_out_by"] = by
        if "weight_column" in facts:
            more["weighted_by"] = facts["weight_column"]
        return cls(
            usual_spellings(corpus.documents, Tokenizer(tokenizing)),
            tuple(columns) if isinstance(columns, list | tuple) else (),
            {"twcat": __version__, "data_digest": data_digest(corpus), "extract": extract, **more},
        )


def data_digest(corpus: Corpus) -> str:
    """SHA-256 of the documents and their labels in order: the same from any file and format."""
    digest = hashlib.sha256()
    for document, label in zip(corpus.documents, corpus.labels, strict=True):
        text = as_text(document)
        digest.update(f"{len(text)} {len(label)} {text}{label}".encode(errors="surrogatepass"))
    return digest.hexdigest()
