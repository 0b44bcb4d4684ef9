"""Put fitted members, their calibration and a record of the training together as a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twcat.encoders.encoder import TextEncoder
from twcat.experiment.dataset import Dataset
from twcat.model.calibration import LENGTH, Calibration
from twcat.model.encoder_stage import ALWAYS_ASK, EncoderStage
from twcat.model.trained_model import Model
from twcat.text.term_counts import CHARACTERS, ENCODER, FEATURES, WORDS
from twcat.text.vocabulary import Vocabulary
from twcat.training.blending.out_of_fold import OutOfFold
from twcat.training.provenance import Provenance
from twcat.training.search.candidates import Candidate
from twcat.training.search.search import FittedMembers


@dataclass(frozen=True, eq=False)
class ChosenBlend:
    """The members that a search chose, their held-out scores, and how they are combined."""

    members: Sequence[Candidate]
    scored: OutOfFold
    calibration: Calibration
    """This combines all the members."""
    first_stage_calibration: Calibration | None = None
    """If there are members both with and without an encoder, this combines those without."""
    ask_below: float = ALWAYS_ASK
    """The encoder is used for a text if the first stage's confidence is below this."""


def assemble_model(
    dataset: Dataset,
    fitted: FittedMembers,
    blend: ChosenBlend,
    facts: dict[str, Any],
    provenance: Provenance,
    encoder: TextEncoder | None,
) -> Model:
    """Put fitted classifiers, their vocabulary and their weights together as a finished model.

    `blend` says how the scores of the `fitted` classifiers are combined into probabilities. `facts`
    describes the training, such as its cross-validated F1, and is stored in the model's `settings`.
    `dataset` supplies the terms and categories, and `provenance` the corpus's spellings of words
    and its column names. The sentence `encoder` is included only if a classifier uses it.
    """
    terms = {
        name: [view.terms[column] for column in fitted.columns[name].tolist()]
        for name, view in dataset.views.items()
        if name in fitted.columns
    }
    ngrams = max((member.settings["ngrams"] for member in fitted.members), default=1)
    tokenizing = dataset.tokenizing
    if tokenizing:  # the model need not extract terms that no member uses
        characters = tokenizing.characters if CHARACTERS in terms else 0
        tokenizing = tokenizing.model_copy(update={"ngrams": ngrams, "characters": characters})
    spellings = provenance.spellings_of(terms[WORDS])
    weights = blend.calibration.effective_weights() * blend.scored.scales
    settings = {
        **_leading_member_settings(fitted, weights, blend.scored.is_main),
        "ngrams": ngrams,
        **facts,
        "members": _describe_members(fitted, weights),
    }
    encoder_stage = None
    if encoder and fitted.encoder_members:
        calibration = _restrict_coverage(blend.calibration, [*terms, LENGTH, ENCODER])
        encoder_stage = EncoderStage(encoder, fitted.encoder_members, calibration, blend.ask_below)
    first_stage_calibration = blend.first_stage_calibration or blend.calibration
    return Model(
        categories=dataset.categories,
        settings=settings,
        vocabulary=Vocabulary(terms, tokenizing, spellings, dataset.table_columns),
        text_columns=provenance.text_columns,
        members=fitted.members,
        calibration=_restrict_coverage(first_stage_calibration, [*terms, LENGTH]),
        encoder_stage=encoder_stage,
    )


def _leading_member_settings(
    fitted: FittedMembers, weights: np.ndarray, is_main: np.ndarray
) -> dict[str, Any]:
    """Return the scheme, classifier name and other settings by which a model is described.

    They are those of the classifier with the largest of the `weights`, among those that the mask
    `is_main` marks as being of the kind that the user asked for.
    """
    if not fitted.members:
        return {"scheme": ENCODER, "classifier": ENCODER}
    main_weights = np.where(is_main, weights, -np.inf)[: len(fitted.members)]
    return fitted.members[int(np.argmax(main_weights))].settings


def _describe_members(fitted: FittedMembers, weights: np.ndarray) -> list[dict[str, Any]]:
    """Return a dict for each of a model's classifiers, the one with the largest weight first.

    It holds the classifier's "view" (the kind of terms that it uses), its settings, and as "weight"
    its share of the `weights`.
    """
    members: list[Any] = [*fitted.members, *fitted.encoder_members]
    descriptions = []
    for member, share in zip(members, weights / np.abs(weights).sum(), strict=True):
        description = {"view": member.view, **member.settings, "weight": round(float(share), 3)}
        if member.view in (CHARACTERS, FEATURES):
            del description["ngrams"]
        descriptions.append(description)
    return sorted(descriptions, key=lambda description: -description["weight"])


def _restrict_coverage(calibration: Calibration, keys: Sequence[str]) -> Calibration:
    """Return a copy of `calibration` with only the named thresholds for unfamiliar texts.

    A calibration turns scores into probabilities, and distrusts a text that falls below one of its
    thresholds. `keys` names those to keep: a kind of term such as "words" (for the share of known
    terms), "length", or "encoder" (for the nearness to the training texts).
    """
    return replace(calibration, min_coverage={key: calibration.min_coverage[key] for key in keys})
