"""Train a blend, or give each document's out-of-fold probabilities."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from twcat.classifiers.fitted import Decisions
from twcat.errors import TwcatError
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset, count_corpus
from twcat.experiment.learnable import check_learnable
from twcat.model.blending.out_of_fold import OutOfFold
from twcat.model.blending.selection import calibrate, held_out_measures
from twcat.model.calibration import LENGTH, Calibration
from twcat.model.model import Model
from twcat.model.provenance import Provenance
from twcat.model.search.candidates import LINEAR
from twcat.model.search.options import TrainOptions
from twcat.model.search.pruning import check_prunable, pruned, score_pruned
from twcat.model.search.search import FittedMembers, searching
from twcat.model.storage import model_bytes
from twcat.model.unused_columns import column_advice
from twcat.progress import log
from twcat.readers.corpus import Corpus
from twcat.text.bags import CHARACTERS, FEATURES, WORDS
from twcat.text.vocabulary import Vocabulary


def count_for_blend(corpus: Corpus, options: TrainOptions, place: str) -> Dataset:
    dataset = count_corpus(corpus, options.tokenizing(), for_blend=True)
    check_learnable(dataset, place)
    if dataset.table_columns.features and options.classifier not in (None, *LINEAR):
        raise TwcatError(
            f"{options.classifier} uses only the words. For --feature, leave out --classifier."
        )
    return dataset.largest_first().with_table_views()


def train_blend(
    dataset: Dataset,
    options: TrainOptions,
    resources: Resources,
    provenance: Provenance,
    other_columns: Mapping[str, Sequence[str]] | None = None,
) -> Model:
    """The dataset has its largest category first. Notices say what `other_columns` would bring."""
    most_bytes = int((options.max_size or 0) * 1e6)
    with searching(dataset, options, resources) as search:
        chosen, scored = search.choose([search.whole])
        calibration = calibrate(scored)
        if other_columns:
            scores = calibration.decide(scored.scores, scored.coverage).scores
            for advice in column_advice(dataset, other_columns, scored.rows, scores):
                log.warning("%s", advice)
        facts = {
            "effort": options.effort,
            "documents": dataset.n_documents,
            "held_out": scored.truth.shape[0],
            "cross_validation": held_out_measures(calibration, scored),
            "options": options.resolved(dataset.tokenizing),
            **provenance.settings,
        }
        if options.ngrams and dataset.tokenizing:  # also where no member of the words is left
            facts["ngrams"] = options.ngrams

        def assemble(fitted: FittedMembers, own: Calibration = calibration) -> Model:
            return _assemble(dataset, fitted, own, scored, facts, provenance)

        def size(fitted: FittedMembers) -> int:
            return len(model_bytes(assemble(fitted)))

        fitted = search.fit(chosen, search.whole)
        if not options.max_size or (n_bytes := size(fitted)) <= most_bytes:
            return assemble(fitted)
        check_prunable(fitted, n_bytes)

        # The same cut on one fold's model shows what it costs, and calibrates what is left.
        fold = search.folds[0]
        of_fold = search.fit(chosen, fold)
        small, small_of_fold = (
            pruned(each, calibration.effective_weights(), dataset, size, most_bytes)
            for each in (fitted, of_fold)
        )
        before, after = (
            search.out_of_fold(chosen, [fold], scores, scored.scales, coverage)
            for scores, coverage in (
                score_pruned(x, dataset, fold) for x in (of_fold, small_of_fold)
            )
        )
        recalibrated = calibrate(after)
        facts["pruning"] = {
            "bytes_before": n_bytes,
            "held_out": len(fold.test),
            "before": held_out_measures(calibrate(before), before),
            "after": held_out_measures(recalibrated, after),
        }
        return assemble(small, recalibrated)


def cross_validated(
    dataset: Dataset, options: TrainOptions, resources: Resources
) -> Iterator[tuple[np.ndarray, Decisions]]:
    """Fold by fold, documents and their probabilities from members that never saw them."""
    with searching(dataset, options, resources) as search:
        chosen, scored = search.choose([])
        calibration = calibrate(scored)
        done = 0
        for fold in search.folds:
            rows = slice(done, done + len(fold.test))
            done = rows.stop
            if done <= scored.truth.shape[0]:
                scores = [of_member[rows] for of_member in scored.scores]
                coverage = {key: own[rows] for key, own in scored.coverage.items()}
            else:
                more = search.score_members(chosen, fold)
                scores, coverage = more.scores, more.coverage
            yield fold.test, calibration.decide(scores, coverage)


def _assemble(
    dataset: Dataset,
    fitted: FittedMembers,
    calibration: Calibration,
    scored: OutOfFold,
    facts: dict[str, Any],
    provenance: Provenance,
) -> Model:
    members, weights = fitted.members, calibration.effective_weights() * scored.scales
    listed = [
        {"view": member.view, **member.settings, "weight": round(float(weight), 3)}
        for member, weight in zip(members, weights / np.abs(weights).sum(), strict=True)
    ]
    leader = members[int(np.argmax(np.where(scored.is_main, weights, -np.inf)))]
    terms = {
        name: [view.terms[column] for column in fitted.columns[name].tolist()]
        for name, view in dataset.views.items()
        if name in fitted.columns
    }
    tokenizing, ngrams = dataset.tokenizing, max(member.settings["ngrams"] for member in members)
    if tokenizing:
        characters = tokenizing.characters if CHARACTERS in terms else 0
        tokenizing = tokenizing.model_copy(update={"ngrams": ngrams, "characters": characters})
    for entry in listed:
        if entry["view"] in (CHARACTERS, FEATURES):
            del entry["ngrams"]
    settings = {
        **leader.settings,
        "ngrams": ngrams,
        **facts,
        "members": sorted(listed, key=lambda entry: -entry["weight"]),
    }
    min_coverage = {key: calibration.min_coverage[key] for key in (*terms, LENGTH)}
    return Model(
        dataset.categories,
        settings,
        Vocabulary(terms, tokenizing, provenance.spellings_of(terms[WORDS]), dataset.table_columns),
        provenance.text_columns,
        members,
        replace(calibration, min_coverage=min_coverage),
    )
