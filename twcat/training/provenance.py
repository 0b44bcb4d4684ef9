"""What a model records about its corpus, besides what it learnt."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from twcat.readers.corpus import Corpus, format_document
from twcat.text.settings import TokenizerSettings
from twcat.text.tokens import Tokenizer
from twcat.text.vocabulary import find_usual_spellings
from twcat.version import __version__


@dataclass(frozen=True)
class Provenance:
    """The facts about a training corpus that are kept after its texts are gone."""

    spellings: Mapping[str, str] = field(default_factory=dict)
    """How each folded or stemmed word was usually written, for showing it to people."""
    text_columns: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    """These are added to `Model.settings`."""

    @classmethod
    def from_corpus(
        cls, corpus: Corpus, tokenizing: TokenizerSettings, extract: bool = True, **settings: Any
    ) -> Self:
        """Collect what a model records about its corpus: spellings, column names and a hash.

        The spellings say how each stemmed or lower-cased word was usually written. `extract` says
        whether plain text was extracted from mail and HTML, as it must then be for new documents.
        Further `settings` are stored in the model as they are.
        """
        facts = corpus.facts
        text_columns = facts.get("text_columns") if facts.get("header", True) else None
        held_out_by = {
            role: facts[f"{role}_column"] for role in ("group", "time") if f"{role}_column" in facts
        }
        if held_out_by:
            settings["held_out_by"] = held_out_by
        if "weight_column" in facts:
            settings["weighted_by"] = facts["weight_column"]
        basics = {"twcat": __version__, "data_digest": _data_digest(corpus), "extract": extract}
        return cls(
            find_usual_spellings(corpus.documents, Tokenizer(tokenizing)),
            tuple(text_columns) if isinstance(text_columns, list | tuple) else (),
            basics | settings,
        )

    def spellings_of(self, words: list[str]) -> dict[str, str]:
        """Map each of these stemmed or lower-cased words to its usual spelling, if one is known."""
        return {word: self.spellings[word] for word in words if word in self.spellings}


def _data_digest(corpus: Corpus) -> str:
    """Return the SHA-256 of the texts and labels in order, whatever file format they came from."""
    digest = hashlib.sha256()
    for document, label in zip(corpus.documents, corpus.labels, strict=True):
        text = format_document(document)
        digest.update(f"{len(text)} {len(label)} {text}{label}".encode(errors="surrogatepass"))
    return digest.hexdigest()
