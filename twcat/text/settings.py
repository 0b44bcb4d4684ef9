"""The `terms` section of a config."""

from typing import Annotated, Any, Literal

from pydantic import Field

from twcat.base.settings import NUMBER, Count, Settings


class TokenizerSettings(Settings):
    """How a text becomes terms. These settings look at one document at a time.

    The defaults are what a config or a model means by leaving a key out, so they never change.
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
    """Tokenizing, and which terms of a training part form the vocabulary."""

    min_count: Count = 1
    min_phrase_count: Count = 2
    max_terms: Count | None = None

    def tokenizing(self) -> TokenizerSettings:
        return TokenizerSettings(**self.model_dump(include=set(TokenizerSettings.model_fields)))


# What `train` and `compare` use unless they are told otherwise.
RICH_TERMS: dict[str, Any] = {
    "single_letters": True,
    "symbols": True,
    "boundaries": True,
    "folding": "complete",
    "ngrams": 2,
    "characters": 5,
}
