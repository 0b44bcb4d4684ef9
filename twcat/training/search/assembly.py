"""Put fitted members, their calibration and their record together as a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twcat.encoders.encoder import TextEncoder
from twcat.experiment.dataset import Dataset
from twcat.model.calibration import LENGTH, Calibration
from twcat.model.encoder_stage import ALWAYS, EncoderStage
from twcat.model.trained_model import Model
from twcat.text.term_counts import CHARACTERS, ENCODER, FEATURES, WORDS
from twcat.text.vocabulary import Vocabulary
from twcat.training.blending.out_of_fold import OutOfFold
from twcat.training.provenance import Provenance
from twcat.training.search.candidates import Candidate
from twcat.training.search.search import FittedMembers


@dataclass(frozen=True, eq=False)
class Choice:
    """What a search settled on."""

    members: Sequence[Candidate]
    scored: OutOfFold
    calibration: Calibration
    """Of all the members."""
    of_words: Calibration | None = None
    """With an encoder, that of the members before its own, if there are any."""
    ask_below: float = ALWAYS


def assemble(
    dataset: Dataset,
    fitted: FittedMembers,
    choice: Choice,
    facts: dict[str, Any],
    provenance: Provenance,
    encoder: TextEncoder | None,
) -> Model:
    members: list[Any] = [*fitted.members, *fitted.encoder_members]
    scored = choice.scored
    weights = choice.calibration.effective_weights() * scored.scales
    listed = [
        {"view": member.view, **member.settings, "weight": round(float(weight), 3)}
        for member, weight in zip(members, weights / np.abs(weights).sum(), strict=True)
    ]
    for entry in listed:
        if entry["view"] in (CHARACTERS, FEATURES):
            del entry["ngrams"]
    terms = {
        name: [view.terms[column] for column in fitted.columns[name].tolist()]
        for name, view in dataset.views.items()
        if name in fitted.columns
    }
    tokenizing = dataset.tokenizing
    ngrams = max((member.settings["ngrams"] for member in fitted.members), default=1)
    if tokenizing:
        characters = tokenizing.characters if CHARACTERS in terms else 0
        tokenizing = tokenizing.model_copy(update={"ngrams": ngrams, "characters": characters})
    leader = {"scheme": ENCODER, "classifier": ENCODER}
    if fitted.members:
        of_main = np.where(scored.is_main, weights, -np.inf)[: len(fitted.members)]
        leader = fitted.members[int(np.argmax(of_main))].settings
    settings = {
        **leader,
        "ngrams": ngrams,
        **facts,
        "members": sorted(listed, key=lambda entry: -entry["weight"]),
    }

    def over_views(calibration: Calibration, *more: str) -> Calibration:
        keys = (*terms, LENGTH, *more)
        return replace(calibration, min_coverage={k: calibration.min_coverage[k] for k in keys})

    stage = None
    if encoder and fitted.encoder_members:
        whole = over_views(choice.calibration, ENCODER)
        stage = EncoderStage(encoder, fitted.encoder_members, whole, choice.ask_below)
    return Model(
        dataset.categories,
        settings,
        Vocabulary(terms, tokenizing, provenance.spellings_of(terms[WORDS]), dataset.table_columns),
        provenance.text_columns,
        fitted.members,
        over_views(choice.of_words or choice.calibration),
        stage,
    )
