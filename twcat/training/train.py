"""Train a blend, or give each document's out-of-fold probabilities."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from twcat.base.errors import TwcatError
from twcat.base.progress import log
from twcat.classifiers.dense import unit_length
from twcat.classifiers.fitted import Decisions
from twcat.encoders.encoder import TextEncoder
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset, count_corpus
from twcat.experiment.learnable import check_learnable
from twcat.experiment.memory import check_blend_fits
from twcat.model.storage import model_bytes
from twcat.model.trained_model import Model
from twcat.readers.corpus import Corpus
from twcat.text.settings import TermSettings
from twcat.text.term_counts import ENCODER, WORDS
from twcat.text.tokens import Tokenizer
from twcat.training.blending.fixed import fixed_calibration
from twcat.training.blending.selection import calibrate, cascade, held_out_measures
from twcat.training.options import TrainOptions
from twcat.training.provenance import Provenance
from twcat.training.search.assembly import Choice, assemble
from twcat.training.search.candidates import LINEAR, Candidate
from twcat.training.search.few_examples import NAMES_ADDED, is_too_few, names_as_texts, with_names
from twcat.training.search.folds import Fold
from twcat.training.search.pruning import check_prunable, pruned, score_pruned
from twcat.training.search.screening import screened
from twcat.training.search.search import FittedMembers, Search, searching
from twcat.training.unused_columns import column_advice

# With more examples a category than this, one more makes no difference.
_NAMES_UP_TO_EXAMPLES = 30


def count_for_blend(
    corpus: Corpus, options: TrainOptions, place: str, jobs: int | None, needs_folds: bool = False
) -> Dataset:
    tokenizing, keep_texts = options.tokenizing(), bool(options.encoder)
    check_blend_fits(corpus.documents, Tokenizer(tokenizing))
    dataset = count_corpus(corpus, tokenizing, True, keep_texts, jobs)
    if not dataset.views[WORDS].bags.counts.nnz:  # another view may yet have terms
        dataset = dataset.with_counts(jobs)
    has_folds = needs_folds or not is_too_few(dataset)
    check_learnable(dataset, place, has_folds)
    if dataset.table_columns.features and options.classifier not in (None, *LINEAR):
        raise TwcatError(
            f"{options.classifier} uses only the text. For --feature, leave out --classifier."
        )
    if not has_folds:
        dataset = count_corpus(
            with_names(corpus, dataset.categories), tokenizing, False, keep_texts
        )
        terms = TermSettings(**tokenizing.model_dump(), min_phrase_count=1)
        return dataset.training_part(np.arange(dataset.n_documents), terms)
    return dataset.largest_first().with_table_views()


def train_blend(
    dataset: Dataset,
    options: TrainOptions,
    resources: Resources,
    provenance: Provenance,
    encoder: TextEncoder | None,
    other_columns: Mapping[str, Sequence[str]] | None = None,
) -> Model:
    """The dataset has its largest category first. Notices say what `other_columns` would bring."""
    dataset, shortlist = screened(_encoded(dataset, encoder), options, resources)
    facts: dict[str, Any] = {
        "effort": options.effort,
        "documents": dataset.n_documents - dataset.facts.get(NAMES_ADDED, 0),
        "held_out": 0,
        "cross_validation": None,
        "options": options.resolved(dataset.tokenizing),
        **provenance.settings,
    }
    if options.ngrams and dataset.tokenizing:  # also where no member of the words is left
        facts["ngrams"] = options.ngrams
    with searching(dataset, options, resources) as search:
        if is_too_few(dataset):
            choice, share_asked = _without_folds(search), 1.0
        else:
            choice = _choose(search, [search.whole], shortlist)
            ask_below, decisions, share_asked = _held_out_decisions(choice)
            choice = replace(choice, ask_below=ask_below)
            facts["held_out"] = len(choice.scored.rows)
            facts["cross_validation"] = choice.scored.measures(decisions.labels)
            rows, columns = choice.scored.rows, other_columns or {}
            for advice in (
                column_advice(dataset, columns, rows, decisions.scores) if columns else ()
            ):
                log.warning("%s", advice)
        if encoder:
            own = encoder.reference
            is_used = any(member.view == ENCODER for member in choice.members)
            facts["encoder"] = {"name": own.name, "revision": own.revision, "digest": own.digest}
            facts["encoder"] |= {"used": is_used}
            if is_used:
                facts["encoder"] |= {"ask_below": min(1, choice.ask_below), "asked": share_asked}

        def model_of(fitted: FittedMembers, own: Choice = choice) -> Model:
            return assemble(dataset, fitted, own, facts, provenance, encoder)

        fitted = search.fit(choice.members, search.whole)
        if options.max_size:
            most_bytes = int(options.max_size * 1e6)
            return model_of(*_within(most_bytes, fitted, choice, search, model_of, facts))
        return model_of(fitted)


def cross_validated(
    dataset: Dataset, options: TrainOptions, resources: Resources, encoder: TextEncoder | None
) -> Iterator[tuple[np.ndarray, Decisions]]:
    """Fold by fold, documents and their probabilities from members that never saw them."""
    dataset, shortlist = screened(_encoded(dataset, encoder), options, resources)
    with searching(dataset, options, resources) as search:
        choice = _choose(search, [], shortlist)
        scored, done = choice.scored, 0
        if encoder and all(member.view != ENCODER for member in choice.members):
            log.warning("The encoder adds nothing to the words, and is not used.")
        for fold in search.folds:
            rows = slice(done, done + len(fold.test))
            done = rows.stop
            if done <= scored.truth.shape[0]:
                scores = [of_member[rows] for of_member in scored.scores]
                coverage = {key: own[rows] for key, own in scored.coverage.items()}
            else:
                more = search.score_members(choice.members, fold)
                scores, coverage = more.scores, more.coverage
            yield fold.test, choice.calibration.decide(scores, coverage)


def _encoded(dataset: Dataset, encoder: TextEncoder | None) -> Dataset:
    if encoder is None:
        return dataset
    if dataset.tokenizing is None or dataset.documents is None:
        raise TwcatError("an encoder needs texts, and this data holds counts. Leave out --encoder.")
    has_few = dataset.membership.nnz <= _NAMES_UP_TO_EXAMPLES * len(dataset.categories)
    names = names_as_texts(dataset.categories) if has_few and not is_too_few(dataset) else None
    vectors = unit_length(encoder.encode([*dataset.documents, *(names or ())]))
    of_documents, of_names = np.split(vectors, [dataset.n_documents])
    return dataset.with_vectors(of_documents, of_names if names else None)


def _choose(
    search: Search, fitted_next: Sequence[Fold], shortlist: list[Candidate] | None
) -> Choice:
    chosen, scored = search.choose(fitted_next, shortlist)
    of_words = calibrate(scored) if chosen else None
    if (joined := search.with_encoder(chosen, scored)) is None:
        assert of_words
        return Choice(chosen, scored, of_words)
    return Choice(*joined, calibrate(joined[1]), of_words)


def _held_out_decisions(choice: Choice) -> tuple[float, Decisions, float]:
    """The score below which the encoder is asked, the decisions that gives, and the share asked."""
    scores, coverage = choice.scored.scores, choice.scored.coverage
    of_all = choice.calibration.decide(scores, coverage)
    if choice.of_words is None:
        return choice.ask_below, of_all, 1.0
    of_words = choice.of_words.decide(scores[: len(choice.of_words.weights)], coverage)
    return cascade(of_words, of_all, choice.scored)


def _without_folds(search: Search) -> Choice:
    members, seen = search.usual_members()
    views = [member.view for member in members]
    of_words = [at for at, view in enumerate(views) if view != ENCODER]
    first = None
    if 0 < len(of_words) < len(views):
        first = fixed_calibration(seen.of_members(of_words, set(views)), views[: len(of_words)])
    return Choice(members, seen, fixed_calibration(seen, views), first)


def _within(
    most_bytes: int,
    fitted: FittedMembers,
    choice: Choice,
    search: Search,
    model_of: Callable[[FittedMembers], Model],
    facts: dict[str, Any],
) -> tuple[FittedMembers, Choice]:
    """Pruned to that size, with an account of the cost among the `facts`."""

    def size(own: FittedMembers) -> int:
        return len(model_bytes(model_of(own)))

    def cut(own: FittedMembers) -> FittedMembers:
        return pruned(own, choice.calibration.effective_weights(), search.dataset, size, most_bytes)

    if (n_bytes := size(fitted)) <= most_bytes:
        return fitted, choice
    check_prunable(fitted, n_bytes)
    if not search.folds:
        return cut(fitted), choice
    # The same cut on one fold's model shows what it costs, and calibrates what is left.
    fold = search.folds[0]
    of_fold = search.fit(choice.members, fold)
    small, small_of_fold = cut(fitted), cut(of_fold)
    before, after = (
        search.out_of_fold(choice.members, [fold], scores, choice.scored.scales, coverage)
        for scores, coverage in (
            score_pruned(own, search.dataset, fold) for own in (of_fold, small_of_fold)
        )
    )
    recalibrated = calibrate(after)
    facts["pruning"] = {
        "bytes_before": n_bytes,
        "held_out": len(fold.test),
        "before": held_out_measures(calibrate(before), before),
        "after": held_out_measures(recalibrated, after),
    }
    return small, replace(choice, calibration=recalibrated)
