"""The options of `train`, from the command line, from Python or from a config."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from twcat.base.errors import TwcatError
from twcat.base.names import BLEND, ENCODER, classifier_name
from twcat.base.settings import NUMBER, Positive, Settings
from twcat.config.validation import validate
from twcat.execution.runner import Resources
from twcat.experiment.cached_encoder import CachedEncoder, cached_encoder
from twcat.experiment.dataset import Dataset
from twcat.text.settings import RICH_TERMS, TokenizerSettings
from twcat.text.term_counts import COLUMN_PREFIX, FEATURES, WORDS_AND_FEATURES
from twcat.text.views import VIEWS
from twcat.training.search.candidates import EFFORTS, Candidate, Effort, candidates, check_fixed
from twcat.weighting.lookup import find_scheme
from twcat.weighting.scheme_names import function_name, scheme_name
from twcat.weighting.schemes import Scheme
from twcat.weighting.settings import WeightingSettings

_ANY_VIEWS = (*VIEWS, FEATURES, WORDS_AND_FEATURES, COLUMN_PREFIX)
_FIXING = {"scheme", "classifier", "tf", "ngrams", "c", "class_weight"}


class TrainOptions(Settings):
    """None leaves a setting to the search."""

    scheme: Annotated[str, AfterValidator(scheme_name)] | None = None
    classifier: Annotated[str, AfterValidator(classifier_name)] | None = None
    tf: Literal["default", "raw", "binary", "log", "sqrt"] | None = None
    ngrams: Annotated[int, Field(ge=1, le=3), NUMBER] | None = None
    c: Positive | None = None
    class_weight: Literal["none", "balanced"] | None = None
    characters: Annotated[int, Field(ge=0, le=8), NUMBER] = RICH_TERMS["characters"]
    stop_words: Literal["none", "english", "english-long"] = "none"
    stem: bool = False
    effort: Literal["quick", "normal", "thorough"] = "normal"
    max_size: Positive | None = None
    """In MB."""
    folds: Annotated[int, Field(ge=2, le=1000), NUMBER] = 5
    seed: Annotated[int, Field(ge=0, lt=2**32), NUMBER] = 0
    encoder: str | Path | None = None
    function: Callable[..., Any] | None = None
    """The scheme, if it was passed from Python."""

    def fixed(self) -> dict[str, Any]:
        return self.model_dump(include=_FIXING, exclude_none=True)

    def tokenizing(self) -> TokenizerSettings:
        given = self.model_dump(include={"ngrams", "characters", "stop_words"}, exclude_none=True)
        return TokenizerSettings(**RICH_TERMS | given, stemming="porter" if self.stem else "none")

    def open_encoder(self, resources: Resources) -> CachedEncoder | None:
        return cached_encoder(self.encoder, resources.cache, resources.jobs)

    def resolved(self, tokenizing: TokenizerSettings | None) -> dict[str, Any]:
        """For a model's record: those not left to the search, and how terms were counted."""
        own = self.model_dump(
            exclude={"function", "encoder", "characters", "stop_words", "stem"}, exclude_none=True
        )
        return own | {"terms": tokenizing and tokenizing.model_dump()}

    def candidates(
        self, dataset: Dataset, views: Collection[str], effort: Effort | None = None
    ) -> list[Candidate]:
        has_phrases = bool(dataset.tokenizing and dataset.tokenizing.ngrams > 1)
        effort, schemes = effort or EFFORTS[self.effort], self.schemes()
        wanted = candidates(effort, self.fixed(), views, has_phrases, dataset.multilabel)
        # A scheme's own local factor may be the one that another candidate names.
        by_local = {replace(each, tf=schemes[each.scheme, each.tf].local): each for each in wanted}
        return list(by_local.values())

    def schemes(self) -> dict[tuple[str, str], Scheme]:
        """By a candidate's scheme and tf. This loads a user's module."""
        functions = {str(self.scheme): self.function} if self.function else {}
        return {
            (each.scheme, each.tf): find_scheme(
                each.scheme, WeightingSettings.model_validate({"tf": each.tf}), functions, [Path()]
            )
            for multilabel in (False, True)
            for each in candidates(EFFORTS[self.effort], self.fixed(), _ANY_VIEWS, True, multilabel)
        }


def make_options(**options: Any) -> TrainOptions:
    """Wrong options fail here, before any work. Those that are None keep their defaults."""
    given = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in options.items()
        if value is not None
    }
    if callable(function := given.get("scheme")):
        given |= {"scheme": function_name(function), "function": function}
    checked = validate(TrainOptions, given)
    if checked.classifier == BLEND:
        checked = checked.model_copy(update={"classifier": None})
    if checked.classifier == ENCODER and not checked.encoder:
        raise TwcatError(f"the classifier {ENCODER} needs one. Name it with --encoder.")
    if checked.max_size and checked.encoder:
        raise TwcatError(
            "a model with an encoder cannot be pruned. Leave out --max-size or --encoder."
        )
    check_fixed(checked.fixed())
    checked.schemes()
    return checked
