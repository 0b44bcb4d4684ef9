"""A search from start to end: score out of fold, choose members, and fit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from twcat.base.errors import plural
from twcat.base.progress import log
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset, duplicate_groups
from twcat.model.calibration import LENGTH
from twcat.model.encoder_stage import EncoderMember
from twcat.model.members import Member
from twcat.model.packing import encoder_member_from, member_from
from twcat.text.term_counts import ENCODER, FEATURE_VIEWS, FEATURES, WORDS
from twcat.text.views import VIEWS
from twcat.training.blending.out_of_fold import OutOfFold
from twcat.training.blending.selection import choose_members, earn_together, log_losses
from twcat.training.options import TrainOptions
from twcat.training.search.budget import Budget
from twcat.training.search.candidates import (
    EFFORTS,
    HELPER,
    OF_ENCODER,
    WITHOUT_FOLDS,
    Candidate,
    Effort,
    as_paths,
    one_per_cost,
)
from twcat.training.search.folds import Fold, make_folds
from twcat.training.search.member_jobs import MemberJobs

_HELD_OUT_CELLS = 10_000_000
# The share of the log-loss that an encoder must save, to be worth its time and its files.
_LEAST_ENCODER_GAIN = 0.01
# Candidates are dropped after each of so many folds, while this share of the budget is left to do.
_RACED_FOLDS, _RACED_FROM_SHARE = 2, 0.04
_NO_ROWS = np.empty(0, dtype=int)


@dataclass(frozen=True, eq=False)
class FittedMembers:
    members: list[Member]
    columns: dict[str, np.ndarray]
    """By view, the dataset's columns that are their terms."""
    encoder_members: Sequence[EncoderMember] = ()


class Search:
    def __init__(
        self, dataset: Dataset, options: TrainOptions, jobs: MemberJobs, budget: Budget
    ) -> None:
        """The dataset has its largest category first."""
        self.dataset, self._options, self._jobs, self._budget = dataset, options, jobs, budget
        self._effort = EFFORTS[options.effort]
        self._ngrams = dataset.tokenizing.ngrams if dataset.tokenizing else 1
        self._views = [view for view in dataset.views if view != ENCODER]
        self.whole = Fold.whole(dataset)
        self.folds: list[Fold] = []
        self._scored: list[Fold] = []

    def choose(
        self, fitted_next: Sequence[Fold], shortlist: list[Candidate] | None
    ) -> tuple[list[Candidate], OutOfFold]:
        """The members, each a candidate with one cost, and their out-of-fold scores.

        `fitted_next` tells the progress bar what the caller will fit the members to. `shortlist` is
        what a sample has left, on large data.
        """
        if shortlist:
            self._make_folds(any(each.view in FEATURE_VIEWS for each in shortlist))
        wanted = shortlist or self.contenders()
        self._scored = self._scored_folds(wanted)
        if not wanted:  # the encoder alone
            return [], self.score([], self._scored)
        wanted, scored = self._race(wanted, self._scored, fitted_next)
        # A table's further views make room for as many more members.
        kept = choose_members(scored, self._effort.members + len(set(self._views) - set(VIEWS)))
        chosen = [one_per_cost(wanted)[at] for at in kept]
        self._jobs.expect(self._budget.work(as_paths(chosen), *fitted_next))
        return chosen, scored.of_members(kept, {WORDS, *(each.view for each in chosen)})

    def contenders(self) -> list[Candidate]:
        """Makes the folds, and gives the candidates that are worth scoring on them."""
        self._make_folds(by_features=True)
        if FEATURES in self._views and self._candidates():
            self._drop_idle_features()
        return self._candidates()

    def with_encoder(
        self, chosen: list[Candidate], scored: OutOfFold
    ) -> tuple[list[Candidate], OutOfFold] | None:
        """What `choose` gave, and then the encoder's members, if there is one and it earns that."""
        if ENCODER not in self.dataset.views:
            return None
        wanted, folds = list(OF_ENCODER), self._scored
        self._jobs.expect(self._budget.work(wanted, *folds, self.whole))
        own = self.score(wanted, folds)
        if self.dataset.name_vectors is not None:
            named = [replace(each, names=True) for each in wanted]
            other, n = self.score(named, folds), len(own.scores)
            without, with_names = log_losses(own.joined(other), range(n), range(n, 2 * n))
            if with_names < without:
                wanted, own = named, other
        whole = scored.joined(own)
        if chosen and not earn_together(whole, len(chosen), _LEAST_ENCODER_GAIN):
            return None
        return [*chosen, *one_per_cost(wanted)], whole

    def usual_members(self) -> tuple[list[Candidate], OutOfFold]:
        """In place of `choose`: fixed members, and their scores for their training documents."""
        wanted = [*self._candidates(WITHOUT_FOLDS), *OF_ENCODER * (ENCODER in self.dataset.views)]
        everything = replace(self.whole, test=self.whole.train)
        return one_per_cost(wanted), self.score(wanted, [everything])

    def score(self, wanted: Sequence[Candidate], folds: Sequence[Fold]) -> OutOfFold:
        """The scores of each cost of each candidate, for the folds' held-out documents."""
        fits = self._jobs.fit(wanted, folds, self._ngrams, keep=False)
        singles = [(at, n) for at, each in enumerate(wanted) for n in range(len(each.costs))]
        return self.out_of_fold(
            one_per_cost(wanted),
            folds,
            [np.vstack([of_fold[at].pop(f"{n}.scores") for of_fold in fits]) for at, n in singles],
            np.array([fits[0][at][f"{n}.scale"] for at, n in singles]),
            {
                each.view: np.concatenate([of_fold[at]["coverage"] for of_fold in fits])
                for at, each in enumerate(wanted)
                if "coverage" in fits[0][at]
            },
        )

    def score_first_fold(self, wanted: Sequence[Candidate]) -> OutOfFold:
        self._jobs.expect(self._budget.work(wanted, self.folds[0]))
        return self.score(wanted, self.folds[:1])

    def score_members(self, chosen: Sequence[Candidate], fold: Fold) -> OutOfFold:
        wanted = as_paths(chosen)
        order = [one_per_cost(wanted).index(each) for each in chosen]
        return self.score(wanted, [fold]).of_members(order, set(self.dataset.views))

    def out_of_fold(
        self,
        singles: Sequence[Candidate],
        folds: Sequence[Fold],
        scores: list[np.ndarray],
        scales: np.ndarray,
        coverage: dict[str, np.ndarray],
    ) -> OutOfFold:
        dataset = self.dataset
        membership = dataset.membership[:, folds[0].categories]
        if WORDS not in coverage:  # the words are kept in any case, to explain and to judge by
            coverage[WORDS] = np.concatenate([self._word_coverage(fold) for fold in folds])
        held_out = np.concatenate([fold.test for fold in folds])
        coverage[LENGTH] = dataset.views[WORDS].bags.sizes[held_out]
        weights = np.ones(dataset.n_documents) if dataset.weights is None else dataset.weights
        sizes = weights @ membership
        helpers = np.array([each.classifier == HELPER for each in singles], bool)
        return OutOfFold(
            scores=scores,
            scales=np.where(scales > 1e-9, scales, 1.0),
            is_main=~helpers | helpers.all(),
            is_centred=helpers,
            is_margin=np.array([each.classifier == "svm-ovr" for each in singles], bool),
            truth=membership[held_out],
            is_learnable=np.vstack(
                [np.tile(f.is_trained(dataset), (len(f.test), 1)) for f in folds]
            ),
            priors=sizes / (weights.sum() if dataset.multilabel else sizes.sum()),
            multilabel=dataset.multilabel,
            coverage=coverage,
            rows=held_out,
            sample_weights=None if dataset.weights is None else weights[held_out],
        )

    def fit(self, chosen: Sequence[Candidate], fold: Fold) -> FittedMembers:
        wanted = as_paths(chosen)
        ngrams = self._ngrams if any(each.phrases for each in wanted) else 1
        (fits,) = self._jobs.fit(wanted, [replace(fold, test=_NO_ROWS)], ngrams, keep=True)
        members: list[Any] = [
            (encoder_member_from if each.view == ENCODER else member_from)(values, f"{n}.")
            for each, values in zip(wanted, fits, strict=True)
            for n in range(len(each.costs))
        ]
        pairs = zip(wanted, fits, strict=True)
        columns = {each.view: values["columns"] for each, values in pairs if each.view != ENCODER}
        if WORDS not in columns:
            columns[WORDS] = fold.words(self.dataset) if columns else _NO_ROWS
        by_candidate = dict(zip(one_per_cost(wanted), members, strict=True))
        of_counts, of_encoder = (
            [by_candidate[each] for each in chosen if (each.view == ENCODER) == side]
            for side in (False, True)
        )
        return FittedMembers(of_counts, columns, of_encoder)

    def _make_folds(self, by_features: bool) -> None:
        """Without `by_features`, rows that differ only in those are duplicates."""
        dataset, options = self.dataset, self._options
        ignored = () if by_features else [x.name for x in dataset.table_columns.features]
        groups = (
            duplicate_groups(dataset.views[WORDS].bags.counts, dataset.documents, ignored)
            if dataset.user_groups is None
            else dataset.user_groups
        )
        self.folds = make_folds(dataset, self.whole.train, groups, options.folds, options.seed)

    def _drop_idle_features(self) -> None:
        """If they say nothing, the model is just the one that it would be without them."""
        every = self._candidates()
        # Not in one vector with the words: there even noise gains, by changing its length.
        wanted = [every[0], *(each for each in every if each.view == FEATURES)]
        folds = self._scored_folds(wanted)
        self._jobs.expect(self._budget.work([*wanted, *every], *self.folds))
        if not earn_together(self.score(wanted, folds), len(every[0].costs)):
            log.info("The features add nothing to the text, and are not used.")
            self._views = [view for view in self._views if view not in FEATURE_VIEWS]
            self._make_folds(by_features=False)

    def _word_coverage(self, fold: Fold) -> np.ndarray:
        view, columns = self.dataset.views[WORDS], fold.words(self.dataset)
        return (
            view.bags.select_documents(fold.test)
            .select_terms(columns)
            .coverage(view.term_sizes[columns])
        )

    def _race(
        self, wanted: list[Candidate], folds: Sequence[Fold], fitted_next: Sequence[Fold]
    ) -> tuple[list[Candidate], OutOfFold]:
        """`score`, but after the first folds only of those that earn the work still to come."""
        budget, scored, rest = self._budget, None, list(folds)
        # Beside the time that encoding takes, a dropped candidate would save next to nothing.
        n_raced = 0 if ENCODER in self.dataset.views else _RACED_FOLDS
        while rest:
            self._jobs.expect(budget.work(wanted, *rest, *fitted_next))
            is_raced = (
                len(folds) - len(rest) < n_raced
                and budget.work(wanted, *rest[1:], self.whole) >= _RACED_FROM_SHARE * budget.allowed
            )
            now, rest = (rest[:1], rest[1:]) if is_raced else (rest, [])
            more, singles = self.score(wanted, now), one_per_cost(wanted)
            scored = scored.followed_by(more) if scored else more
            if is_raced:
                least_gains = budget.least_gains(singles, *rest, self.whole)
                kept = choose_members(scored, len(singles), least_gains)
                wanted = as_paths([singles[at] for at in kept])
                scored = scored.of_members(kept, set(scored.coverage))
        assert scored
        return wanted, scored

    def _scored_folds(self, wanted: Sequence[Candidate]) -> list[Fold]:
        """The first folds: enough held-out documents, and no more work than is allowed."""
        enough = min(self._effort.held_out, _HELD_OUT_CELLS // len(self.whole.categories))
        first = self.folds[0]
        if len(first.test) > 2 * enough:
            drawn = np.random.RandomState(self._options.seed).permutation(first.test)[: 2 * enough]
            return [replace(first, test=np.sort(drawn))]
        folds = [first]
        for fold in self.folds[1:]:
            n_held_out = sum(len(each.test) for each in folds)
            if n_held_out >= enough or not self._budget.allows(wanted, *folds, fold, self.whole):
                break
            folds.append(fold)
        return folds

    def _candidates(self, effort: Effort | None = None) -> list[Candidate]:
        return self._options.candidates(self.dataset, self._views, effort)


@contextmanager
def searching(dataset: Dataset, options: TrainOptions, resources: Resources) -> Iterator[Search]:
    budget = Budget(dataset, EFFORTS[options.effort].work)
    jobs = MemberJobs(dataset, options.schemes(), budget, options.seed, resources)
    # The workers already fill the cores, and more threads could change the order of additions.
    with threadpool_limits(1), jobs:
        yield Search(dataset, options, jobs, budget)
    if n_cached := jobs.runner.n_cached:
        log.info("%s computed, %s cached.", plural(jobs.runner.n_computed, "fit"), n_cached)
