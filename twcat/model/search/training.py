"""From counted data to a model, and to out-of-fold probabilities."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from twcat.classifiers.fitted import Decisions
from twcat.execution.trainer import Resources
from twcat.model.calibration import LENGTH, Calibration
from twcat.model.model import Model
from twcat.model.search.blending import calibrate, held_out_measures
from twcat.model.search.counted import Counted
from twcat.model.search.evidence import Evidence
from twcat.model.search.pruning import check_prunable, pruned_evidence, shrunk
from twcat.model.search.request import Request
from twcat.model.search.search import Fit, searching
from twcat.model.storage import model_bytes
from twcat.text.bags import CHARACTERS, VIEWS, WORDS
from twcat.text.vocabulary import Vocabulary


def train(data: Counted, request: Request, resources: Resources) -> Model:
    most_bytes = int((request.max_size or 0) * 1e6)
    with searching(data, request, resources) as search:
        chosen, evidence = search.choose([search.whole])
        calibration = calibrate(evidence)
        facts = {
            "effort": request.effort,
            "documents": len(data.strata),
            "held_out": evidence.truth.shape[0],
            "cross_validation": held_out_measures(calibration, evidence),
        }
        if request.ngrams and data.tokenizing:  # also where no member of the words is left
            facts["ngrams"] = request.ngrams
        fit = search.fit(chosen, search.whole)
        model = _assemble(data, fit, calibration, evidence, facts)
        if not request.max_size or (n_bytes := len(model_bytes(model))) <= most_bytes:
            return model
        check_prunable(fit, n_bytes)

        def size(pruned: Fit) -> int:
            return len(model_bytes(_assemble(data, pruned, calibration, evidence, facts)))

        # The same cut on one fold's model shows what it costs, and calibrates what is left.
        part = search.folds[0]
        pilot = search.fit(chosen, part)
        small, small_pilot = (
            shrunk(each, calibration.usual_shares(), data.material, size, most_bytes)
            for each in (fit, pilot)
        )
        before, after = (
            search.evidence(chosen, [part], *pruned_evidence(each, data.material, part, evidence))
            for each in (pilot, small_pilot)
        )
        recalibrated = calibrate(after)
        facts["pruning"] = {
            "bytes_before": n_bytes,
            "held_out": len(part.held_out),
            "before": held_out_measures(calibrate(before), before),
            "after": held_out_measures(recalibrated, after),
        }
        return _assemble(data, small, recalibrated, evidence, facts)


def out_of_fold(
    data: Counted, request: Request, resources: Resources
) -> Iterator[tuple[np.ndarray, Decisions]]:
    """Fold by fold, documents and their probabilities from members that never saw them."""
    with searching(data, request, resources) as search:
        chosen, evidence = search.choose([])
        calibration = calibrate(evidence)
        done = 0
        for part in search.folds:
            rows = slice(done, done + len(part.held_out))
            done = rows.stop
            if done <= evidence.truth.shape[0]:
                scores = [of_member[rows] for of_member in evidence.scores]
                known = {view: shares[rows] for view, shares in evidence.known.items()}
            else:
                more = search.score_members(chosen, part)
                scores, known = more.scores, more.known
            yield part.held_out, calibration.decide(scores, known)


def _assemble(
    data: Counted, fit: Fit, calibration: Calibration, evidence: Evidence, facts: dict[str, Any]
) -> Model:
    weights = calibration.usual_shares() * evidence.scales
    listed = [
        {"view": member.view, **member.settings, "weight": round(float(weight), 3)}
        for member, weight in zip(fit.members, weights / np.abs(weights).sum(), strict=True)
    ]
    leader = fit.members[int(np.argmax(np.where(evidence.is_main, weights, -np.inf)))]
    terms = {
        view: [data.terms[view][column] for column in fit.columns[view].tolist()]
        for view in VIEWS
        if view in fit.columns
    }
    tokenizing, ngrams = data.tokenizing, max(member.settings["ngrams"] for member in fit.members)
    if tokenizing:
        characters = tokenizing.characters if CHARACTERS in terms else 0
        tokenizing = tokenizing.model_copy(update={"ngrams": ngrams, "characters": characters})
    for entry in listed:
        if entry["view"] != WORDS:
            del entry["ngrams"]
    settings = {
        **leader.settings,
        "ngrams": ngrams,
        "extract": data.extract,
        **facts,
        "members": sorted(listed, key=lambda entry: -entry["weight"]),
    }
    return Model(
        data.categories,
        settings,
        Vocabulary(
            terms, tokenizing, {w: data.spellings[w] for w in terms[WORDS] if w in data.spellings}
        ),
        data.text_columns,
        fit.members,
        replace(
            calibration,
            usual_known={view: calibration.usual_known[view] for view in (*terms, LENGTH)},
        ),
    )
