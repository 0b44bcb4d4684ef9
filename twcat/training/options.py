"""The options of `train`, whether they come from the command line, from Python or from a config."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from twcat.base.errors import TwcatError
from twcat.base.names import BLEND, ENCODER, classifier_name
from twcat.base.settings import NUMBER, Positive, Settings
from twcat.config.validation import validate_settings
from twcat.execution.runner import Resources
from twcat.experiment.cached_encoder import CachedEncoder, open_cached_encoder
from twcat.experiment.dataset import Dataset
from twcat.experiment.preprocess import DatasetSpec
from twcat.text.settings import RICH_TERMS, TokenizerSettings
from twcat.text.term_counts import COLUMN_PREFIX, FEATURES, WORDS_AND_FEATURES
from twcat.text.views import VIEWS
from twcat.training.search.candidates import (
    EFFORTS,
    Candidate,
    Effort,
    check_options_apply,
    list_candidates,
)
from twcat.weighting.lookup import find_scheme
from twcat.weighting.scheme_names import get_function_name, normalise_scheme_name
from twcat.weighting.schemes import Scheme
from twcat.weighting.settings import WeightingSettings

_ALL_KINDS_OF_VIEW = (*VIEWS, FEATURES, WORDS_AND_FEATURES, COLUMN_PREFIX)
_SEARCHED_OPTIONS = {"scheme", "classifier", "tf", "ngrams", "c", "class_weight"}


class TrainOptions(Settings):
    """The validated options of one training. The search chooses any setting that is None."""

    scheme: Annotated[str, AfterValidator(normalise_scheme_name)] | None = None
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
    """The limit on the model's file, in MB."""
    folds: Annotated[int, Field(ge=2, le=1000), NUMBER] = 5
    seed: Annotated[int, Field(ge=0, lt=2**32), NUMBER] = 0
    encoder: str | Path | None = None
    function: Callable[..., Any] | None = None
    """The scheme itself, if it was passed from Python as a function."""

    def fixed(self) -> dict[str, Any]:
        """Return by name the options that the user set and cross-validation would otherwise choose.

        These are any of scheme, classifier, tf, ngrams, c and class_weight.
        """
        return self.model_dump(include=_SEARCHED_OPTIONS, exclude_none=True)

    def get_tokenizer_settings(self) -> TokenizerSettings:
        """Return how texts become terms: the defaults of `train`, changed by these options."""
        given = self.model_dump(include={"ngrams", "characters", "stop_words"}, exclude_none=True)
        return TokenizerSettings(**RICH_TERMS | given, stemming="porter" if self.stem else "none")

    def dataset_spec(self) -> DatasetSpec:
        """Return the settings with which a corpus is counted for this training."""
        keep_texts = bool(self.encoder)
        return DatasetSpec(
            tokenizing=self.get_tokenizer_settings(), keep_texts=keep_texts, for_blend=True
        )

    def open_encoder(self, resources: Resources) -> CachedEncoder | None:
        """Open the sentence encoder that the options name, or return None if they name none.

        `resources` supplies the cache for its vectors, and the number of threads.
        """
        return open_cached_encoder(self.encoder, resources.cache, resources.jobs)

    def to_record(self, tokenizing: TokenizerSettings | None) -> dict[str, Any]:
        """Return the options as a dict to store in a model, with `tokenizing` under "terms"."""
        recorded_elsewhere = {"function", "encoder", "characters", "stop_words", "stem"}
        record = self.model_dump(exclude=recorded_elsewhere, exclude_none=True)
        return record | {"terms": tokenizing and tokenizing.model_dump()}

    def candidates(
        self, dataset: Dataset, views: Collection[str], effort: Effort | None = None
    ) -> list[Candidate]:
        """Return the distinct combinations of weighting scheme and classifier to cross-validate.

        `views` names the kinds of terms that they may use, such as "words" and "characters".
        `effort` lists the combinations to start from, and by default is that of these options.
        """
        has_phrases = bool(dataset.tokenizing and dataset.tokenizing.ngrams > 1)
        effort = effort or EFFORTS[self.effort]
        schemes = self.schemes()
        distinct = {}
        for candidate in list_candidates(
            effort, self.fixed(), views, has_phrases, dataset.multilabel
        ):
            # A scheme's default tf scaling may be the very one that another candidate names.
            tf_scaling = schemes[candidate.scheme, candidate.tf].local
            distinct[replace(candidate, tf=tf_scaling)] = candidate
        return list(distinct.values())

    def schemes(self) -> dict[tuple[str, str], Scheme]:
        """Return every weighting scheme that training may try, keyed by (name, tf scaling).

        This imports a user's module, and raises if the scheme cannot be found.
        """
        functions = {str(self.scheme): self.function} if self.function else {}
        effort = EFFORTS[self.effort]
        schemes = {}
        for multilabel in (False, True):
            for item in list_candidates(effort, self.fixed(), _ALL_KINDS_OF_VIEW, True, multilabel):
                settings = WeightingSettings.model_validate({"tf": item.tf})
                scheme = find_scheme(item.scheme, settings, functions, [Path()])
                schemes[item.scheme, item.tf] = scheme
        return schemes


def make_options(**options: Any) -> TrainOptions:
    """Validate the options of `train` before any work starts. None keeps an option's default."""
    given = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in options.items()
        if value is not None
    }
    if callable(function := given.get("scheme")):
        given |= {"scheme": get_function_name(function), "function": function}
    checked = validate_settings(TrainOptions, given)
    if checked.classifier == BLEND:
        checked = checked.model_copy(update={"classifier": None})
    if checked.classifier == ENCODER and not checked.encoder:
        raise TwcatError(
            f"the classifier {ENCODER!r} needs a sentence encoder. Name one with --encoder."
        )
    if checked.max_size and checked.encoder:
        raise TwcatError(
            "a model with an encoder cannot be pruned. Leave out --max-size or --encoder."
        )
    check_options_apply(checked.fixed())
    checked.schemes()  # so that a fault in a user's module shows now
    return checked
