"""Define the `terms` section of a config."""

from typing import Annotated, Any, Literal

from pydantic import Field

from twcat.base.settings import NUMBER, Count, Settings


class TokenizerSettings(Settings):
    """The settings that decide how a single text is split into terms.

    A config or a stored model that omits a key relies on its default, so the defaults must never
    change.
    """

    stop_words: Literal["none", "english", "english-long"] = "none"
    stemming: Literal["none", "porter"] = "none"
    digits: bool = True
    ngrams: Annotated[int, Field(ge=1, le=3), NUMBER] = 1
    single_letters: bool = False
    symbols: bool = False
    boundaries: bool = False
    folding: Literal["case", "full", "complete"] = "case"
    characters: Annotated[int, Field(ge=0, le=8), NUMBER] = 0


class TermSettings(TokenizerSettings):
    """The tokenizer's settings, plus the limits on which training terms enter the vocabulary."""

    min_count: Count = 1
    min_phrase_count: Count = 2
    max_terms: Count | None = None

    def get_tokenizer_settings(self) -> TokenizerSettings:
        """Return only the tokenizer's settings, without the limits on the vocabulary."""
        return TokenizerSettings(**self.model_dump(include=set(TokenizerSettings.model_fields)))


# `train` and `compare` use these settings unless the user chooses others.
RICH_TERMS: dict[str, Any] = {
    "single_letters": True,
    "symbols": True,
    "boundaries": True,
    "folding": "complete",
    "ngrams": 2,
    "characters": 5,
}
