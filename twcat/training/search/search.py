"""The search for a blend's members: score candidates out of fold, choose some, and fit those."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from twcat.base.errors import plural
from twcat.base.progress import log
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset, find_duplicate_groups
from twcat.model.calibration import LENGTH
from twcat.model.encoder_stage import EncoderMember
from twcat.model.members import Member
from twcat.model.packing import unpack_encoder_member, unpack_member
from twcat.text.term_counts import ENCODER, FEATURE_VIEWS, FEATURES, WORDS
from twcat.text.views import VIEWS
from twcat.training.blending.out_of_fold import OutOfFold
from twcat.training.blending.selection import choose_members, improves_loss, log_losses
from twcat.training.options import TrainOptions
from twcat.training.search.budget import Budget
from twcat.training.search.candidates import (
    EFFORTS,
    ENCODER_CANDIDATES,
    NAIVE_BAYES,
    WITHOUT_FOLDS,
    Candidate,
    Effort,
    expand_costs,
    group_by_cost,
)
from twcat.training.search.folds import Fold, make_folds
from twcat.training.search.member_jobs import MemberJobs

_MAX_HELD_OUT_SCORES = 10_000_000
# An encoder must lower the log-loss by this share to be worth its time and its files.
_MIN_ENCODER_GAIN = 0.01
# Weak candidates are dropped after each of this many first folds,
_FOLDS_WITH_DROPPING = 2
# as long as at least this share of the budget remains to be done.
_MIN_WORK_SHARE_FOR_DROPPING = 0.04
_NO_INDICES = np.empty(0, dtype=int)


@dataclass(frozen=True, eq=False)
class FittedMembers:
    """The fitted members of a blend, with their vocabulary."""

    members: list[Member]
    columns: dict[str, np.ndarray]
    """This maps each view to the dataset's columns that are the members' terms."""
    encoder_members: Sequence[EncoderMember] = ()


class Search:
    """The state of one search on a dataset, whose categories must be sorted largest first."""

    def __init__(
        self, dataset: Dataset, options: TrainOptions, jobs: MemberJobs, budget: Budget
    ) -> None:
        self.dataset = dataset
        self.all_documents = Fold.from_all_documents(dataset)
        self.folds: list[Fold] = []
        self._scored_folds: list[Fold] = []
        self._options = options
        self._jobs = jobs
        self._budget = budget
        self._effort = EFFORTS[options.effort]
        self._ngrams = dataset.tokenizing.ngrams if dataset.tokenizing else 1
        self._views = [view for view in dataset.views if view != ENCODER]

    def choose(
        self, final_folds: Sequence[Fold], shortlist: list[Candidate] | None
    ) -> tuple[list[Candidate], OutOfFold]:
        """Cross-validate the candidate classifiers; return the best and their held-out scores.

        Each chosen candidate has a single C. On large data, only the `shortlist` that a sample has
        left is tried. `final_folds` tells the progress bar what the caller will fit afterwards.
        """
        if shortlist:
            self._make_folds(uses_features=any(item.view in FEATURE_VIEWS for item in shortlist))
        candidates = shortlist or self.prepare_candidates()
        self._scored_folds = self._affordable_folds(candidates)
        if not candidates:  # the user asked for the encoder alone
            return [], self.score_out_of_fold([], self._scored_folds)
        candidates, scored = self._score_and_drop_weak(candidates, self._scored_folds, final_folds)
        n_table_views = len(set(self._views) - set(VIEWS))  # each makes room for one more member
        kept_indices = choose_members(scored, self._effort.max_members + n_table_views)
        chosen = [expand_costs(candidates)[index] for index in kept_indices]
        self._jobs.set_remaining_work(self._budget.work(group_by_cost(chosen), *final_folds))
        views = {WORDS, *(candidate.view for candidate in chosen)}
        return chosen, scored.select_members(kept_indices, views)

    def prepare_candidates(self) -> list[Candidate]:
        """Make the cross-validation folds, and return the classifiers to try on them.

        Those that use a table's non-text columns are left out if a first test shows no gain.
        """
        self._make_folds(uses_features=True)
        if FEATURES in self._views and self._list_candidates():
            self._drop_useless_features()
        return self._list_candidates()

    def try_adding_encoder(
        self, chosen: list[Candidate], scored: OutOfFold
    ) -> tuple[list[Candidate], OutOfFold] | None:
        """Test whether classifiers of a sentence encoder's vectors improve on the `chosen` ones.

        `scored` holds the out-of-fold scores of the chosen classifiers. Return both arguments with
        the encoder's classifiers appended, or None if there is no encoder or it does not help.
        """
        if ENCODER not in self.dataset.views:
            return None
        candidates = list(ENCODER_CANDIDATES)
        folds = self._scored_folds
        self._jobs.set_remaining_work(self._budget.work(candidates, *folds, self.all_documents))
        encoder_scores = self.score_out_of_fold(candidates, folds)
        if self.dataset.name_vectors is not None:
            with_names = [replace(candidate, names=True) for candidate in candidates]
            scores_with_names = self.score_out_of_fold(with_names, folds)
            n_members = len(encoder_scores.scores)
            loss_without, loss_with = log_losses(
                encoder_scores.add_members(scores_with_names),
                range(n_members),
                range(n_members, 2 * n_members),
            )
            if loss_with < loss_without:
                candidates, encoder_scores = with_names, scores_with_names
        all_scores = scored.add_members(encoder_scores)
        if chosen and not improves_loss(all_scores, len(chosen), _MIN_ENCODER_GAIN):
            return None
        return [*chosen, *expand_costs(candidates)], all_scores

    def fixed_members(self) -> tuple[list[Candidate], OutOfFold]:
        """Return the standard classifiers for data too small to cross-validate, and their scores.

        The scores are for the very documents that the classifiers were trained on.
        """
        candidates = self._list_candidates(WITHOUT_FOLDS)
        if ENCODER in self.dataset.views:
            candidates += ENCODER_CANDIDATES
        tested_on_itself = replace(self.all_documents, test=self.all_documents.train)
        return expand_costs(candidates), self.score_out_of_fold(candidates, [tested_on_itself])

    def score_out_of_fold(
        self, candidates: Sequence[Candidate], folds: Sequence[Fold]
    ) -> OutOfFold:
        """Fit the candidate classifiers to each fold; return their scores for its held-out rows.

        The result has a documents × categories array for each value of C of each candidate.
        """
        entries_by_fold = self._jobs.fit(candidates, folds, self._ngrams, keep_members=False)
        scores = []
        scales = []
        coverage = {}
        for index, candidate in enumerate(candidates):
            entries = [fold_entries[index] for fold_entries in entries_by_fold]
            for member in range(len(candidate.costs)):
                # Popping frees each fold's scores as soon as they are copied.
                scores.append(np.vstack([entry.pop(f"{member}.scores") for entry in entries]))
                scales.append(entries[0][f"{member}.scale"])
            if "coverage" in entries[0]:
                coverage[candidate.view] = np.concatenate([entry["coverage"] for entry in entries])
        members = expand_costs(candidates)
        return self.build_out_of_fold(members, folds, scores, np.array(scales), coverage)

    def score_first_fold(self, candidates: Sequence[Candidate]) -> OutOfFold:
        """Fit the classifiers to the first cross-validation fold; return their held-out scores."""
        self._jobs.set_remaining_work(self._budget.work(candidates, self.folds[0]))
        return self.score_out_of_fold(candidates, self.folds[:1])

    def score_chosen(self, chosen: Sequence[Candidate], fold: Fold) -> OutOfFold:
        """Fit the chosen classifiers to one fold, and return their held-out scores in order."""
        candidates = group_by_cost(chosen)
        order = [expand_costs(candidates).index(member) for member in chosen]
        scored = self.score_out_of_fold(candidates, [fold])
        return scored.select_members(order, set(self.dataset.views))

    def build_out_of_fold(
        self,
        members: Sequence[Candidate],
        folds: Sequence[Fold],
        scores: list[np.ndarray],
        scales: np.ndarray,
        coverage: dict[str, np.ndarray],
    ) -> OutOfFold:
        """Bundle classifiers' held-out scores with the true labels, priors and sample weights.

        For each classifier in `members`, `scores` has an array of the folds' held-out documents ×
        categories, and `scales` the typical spread of its scores. `coverage` maps a kind of term,
        such as "characters", to each document's share of known terms. It is modified: the
        documents' lengths are added, and so is "words" if that is missing.
        """
        dataset = self.dataset
        membership = dataset.membership[:, folds[0].categories]
        if WORDS not in coverage:  # every model keeps the words, to judge how familiar a text is
            coverage[WORDS] = np.concatenate([self._word_coverage(fold) for fold in folds])
        held_out = np.concatenate([fold.test for fold in folds])
        coverage[LENGTH] = dataset.views[WORDS].term_counts.sizes[held_out]
        weights = np.ones(dataset.n_documents) if dataset.weights is None else dataset.weights
        category_sizes = weights @ membership
        is_naive_bayes = np.array([member.classifier == NAIVE_BAYES for member in members], bool)
        is_learnable = [np.tile(fold.is_trained(dataset), (len(fold.test), 1)) for fold in folds]
        return OutOfFold(
            scores=scores,
            scales=np.where(scales > 1e-9, scales, 1.0),
            is_main=~is_naive_bayes | is_naive_bayes.all(),
            is_centred=is_naive_bayes,
            is_margin=np.array([member.classifier == "svm-ovr" for member in members], bool),
            truth=membership[held_out],
            is_learnable=np.vstack(is_learnable),
            priors=category_sizes / (weights.sum() if dataset.multilabel else category_sizes.sum()),
            multilabel=dataset.multilabel,
            coverage=coverage,
            rows=held_out,
            sample_weights=None if dataset.weights is None else weights[held_out],
        )

    def fit(self, chosen: Sequence[Candidate], fold: Fold) -> FittedMembers:
        """Fit the chosen classifiers to the fold's training rows; return them with their terms."""
        candidates = group_by_cost(chosen)
        ngrams = self._ngrams if any(candidate.phrases for candidate in candidates) else 1
        untested_fold = replace(fold, test=_NO_INDICES)
        (entries,) = self._jobs.fit(candidates, [untested_fold], ngrams, keep_members=True)
        members: dict[Candidate, Member] = {}
        encoder_members: dict[Candidate, EncoderMember] = {}
        columns = {}
        for candidate, entry in zip(candidates, entries, strict=True):
            for index, single in enumerate(expand_costs([candidate])):
                if candidate.view == ENCODER:
                    encoder_members[single] = unpack_encoder_member(entry, f"{index}.")
                else:
                    members[single] = unpack_member(entry, f"{index}.")
                    columns[candidate.view] = entry["columns"]
        if WORDS not in columns:
            columns[WORDS] = fold.word_columns(self.dataset) if columns else _NO_INDICES
        return FittedMembers(
            [members[single] for single in chosen if single in members],
            columns,
            [encoder_members[single] for single in chosen if single in encoder_members],
        )

    def _make_folds(self, uses_features: bool) -> None:
        """Set `self.folds` to cross-validation folds that keep duplicates or user groups together.

        `uses_features` says whether a table's non-text columns are used. If not, rows that differ
        only in those columns are duplicates.
        """
        dataset = self.dataset
        groups = dataset.user_groups
        if groups is None:
            features = dataset.table_columns.features
            ignored_columns = [] if uses_features else [feature.name for feature in features]
            word_counts = dataset.views[WORDS].term_counts.counts
            groups = find_duplicate_groups(word_counts, dataset.documents, ignored_columns)
        rows = self.all_documents.train
        self.folds = make_folds(dataset, rows, groups, self._options.folds, self._options.seed)

    def _drop_useless_features(self) -> None:
        """Stop using a table's non-text columns if cross-validation shows no gain from them.

        The model then comes out exactly as it would without those columns.
        """
        all_candidates = self._list_candidates()
        text_candidate = all_candidates[0]
        # They are tested apart from the words, because in one vector even noise changes its length.
        feature_candidates = [item for item in all_candidates if item.view == FEATURES]
        tested = [text_candidate, *feature_candidates]
        folds = self._affordable_folds(tested)
        self._jobs.set_remaining_work(self._budget.work([*tested, *all_candidates], *self.folds))
        if not improves_loss(self.score_out_of_fold(tested, folds), len(text_candidate.costs)):
            log.info("The feature columns add nothing to the text, and are not used.")
            self._views = [view for view in self._views if view not in FEATURE_VIEWS]
            self._make_folds(uses_features=False)

    def _word_coverage(self, fold: Fold) -> np.ndarray:
        """Return the share of each held-out document that is in words of the training documents."""
        view = self.dataset.views[WORDS]
        columns = fold.word_columns(self.dataset)
        held_out_counts = view.term_counts.select_documents(fold.test).select_terms(columns)
        return held_out_counts.coverage(view.term_sizes[columns])

    def _score_and_drop_weak(
        self, candidates: list[Candidate], folds: Sequence[Fold], final_folds: Sequence[Fold]
    ) -> tuple[list[Candidate], OutOfFold]:
        """Score the candidate classifiers on the folds; return those that remain, and their scores.

        After each of the first two folds, candidates are dropped that lower the combined log-loss
        too little for their remaining work. `final_folds`, which the caller will fit afterwards,
        serves only the progress bar.
        """
        budget = self._budget
        # Encoding takes so long that dropping a candidate would save next to nothing.
        n_folds_with_dropping = 0 if ENCODER in self.dataset.views else _FOLDS_WITH_DROPPING
        scored = None
        remaining = list(folds)
        while remaining:
            self._jobs.set_remaining_work(budget.work(candidates, *remaining, *final_folds))
            later_work = budget.work(candidates, *remaining[1:], self.all_documents)
            may_drop = (
                len(folds) - len(remaining) < n_folds_with_dropping
                and later_work >= _MIN_WORK_SHARE_FOR_DROPPING * budget.allowed
            )
            n_folds_now = 1 if may_drop else len(remaining)
            new_scores = self.score_out_of_fold(candidates, remaining[:n_folds_now])
            scored = scored.add_documents(new_scores) if scored else new_scores
            remaining = remaining[n_folds_now:]
            if may_drop:
                members = expand_costs(candidates)
                required_gains = budget.required_gains(members, *remaining, self.all_documents)
                kept_indices = choose_members(scored, len(members), required_gains)
                candidates = group_by_cost([members[index] for index in kept_indices])
                scored = scored.select_members(kept_indices, set(scored.coverage))
        assert scored
        return candidates, scored

    def _affordable_folds(self, candidates: Sequence[Candidate]) -> list[Fold]:
        """Return the folds on which to score these candidates: as many as needed and affordable.

        Folds are added until enough documents are held out, or the limit on work is reached. If the
        first fold alone holds out far more documents than needed, only a sample of them is scored.
        """
        n_categories = len(self.all_documents.categories)
        n_enough = min(self._effort.held_out, _MAX_HELD_OUT_SCORES // n_categories)
        first = self.folds[0]
        if len(first.test) > 2 * n_enough:
            shuffled = np.random.RandomState(self._options.seed).permutation(first.test)
            return [replace(first, test=np.sort(shuffled[: 2 * n_enough]))]
        folds = [first]
        for next_fold in self.folds[1:]:
            if sum(len(fold.test) for fold in folds) >= n_enough:
                break
            if not self._budget.allows(candidates, *folds, next_fold, self.all_documents):
                break
            folds.append(next_fold)
        return folds

    def _list_candidates(self, effort: Effort | None = None) -> list[Candidate]:
        """Return the combinations of weighting scheme and classifier to cross-validate.

        `effort` lists the combinations to start from, by default those of the user's `--effort`.
        """
        return self._options.candidates(self.dataset, self._views, effort)


@contextmanager
def open_search(dataset: Dataset, options: TrainOptions, resources: Resources) -> Iterator[Search]:
    """Yield an object that cross-validates and fits candidate classifiers on this dataset.

    `options` are the user's training options, and `resources` holds the cache and the worker
    settings. The worker threads and the progress bar are shut down on exit.
    """
    budget = Budget(dataset, EFFORTS[options.effort].work)
    jobs = MemberJobs(dataset, options.schemes(), budget, options.seed, resources)
    # The workers already fill the cores, and BLAS threads could change the order of additions.
    with threadpool_limits(1), jobs:
        yield Search(dataset, options, jobs, budget)
    if n_cached := jobs.runner.n_cached:
        log.info("%s computed, %s cached.", plural(jobs.runner.n_computed, "fit"), n_cached)
