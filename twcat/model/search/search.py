"""A search from start to end: screen on a sample, score out of fold, blend, and fit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from twcat.classifiers.folds import stratified_folds
from twcat.errors import plural
from twcat.execution.trainer import Resources
from twcat.experiment.sampling import sample_rows
from twcat.model.calibration import LENGTH
from twcat.model.members import Member
from twcat.model.packing import member_from
from twcat.model.search.blending import choose_members
from twcat.model.search.budget import Budget
from twcat.model.search.candidates import (
    EFFORTS,
    HELPER,
    Candidate,
    candidates,
    joined,
    singles_of,
)
from twcat.model.search.counted import Counted
from twcat.model.search.evidence import Evidence
from twcat.model.search.fitter import Fitter
from twcat.model.search.material import Part
from twcat.model.search.request import Request
from twcat.progress import log
from twcat.text.bags import WORDS

_SAMPLED_CATEGORIES = 250
_HELD_OUT_CELLS = 10_000_000
_NONE = np.empty(0, dtype=int)


@dataclass(frozen=True, eq=False)
class Fit:
    """Members, and by view the columns of the data that are their terms."""

    members: list[Member]
    columns: dict[str, np.ndarray]


class Search:
    def __init__(self, data: Counted, request: Request, fitter: Fitter, budget: Budget) -> None:
        self._data, self._request, self._fitter, self._budget = data, request, fitter, budget
        self._effort = EFFORTS[request.effort]
        self._ngrams = data.tokenizing.ngrams if data.tokenizing else 1
        n_documents, n_categories = data.material.membership.shape
        self.whole = Part(np.arange(n_documents), _NONE, np.arange(n_categories))
        self.folds = self._split(self.whole.train, request.folds)

    def choose(self, extra_parts: Sequence[Part]) -> tuple[list[Candidate], Evidence]:
        """The members, each a candidate with one cost, and their out-of-fold scores.

        `extra_parts` are those that the members will be fitted to next.
        """
        material, budget = self._data.material, self._budget
        wanted = candidates(
            self._effort,
            self._request.fixed(),
            set(material.bags),
            self._ngrams > 1,
            self._data.material.multilabel,
        )
        wanted = self._distinct(wanted)
        if not budget.allows(wanted, self.folds[0], self.whole):
            wanted = self._screen(wanted)
        parts = self._scored_folds(wanted)
        self._fitter.expect(budget.work(wanted, *parts) + 0.8 * budget.work(wanted, *extra_parts))
        singles, evidence = singles_of(wanted), self.score(wanted, parts)
        kept = choose_members(evidence, self._effort.members)
        chosen = [singles[at] for at in kept]
        self._fitter.expect(budget.work(joined(chosen), *extra_parts))
        return chosen, evidence.of_members(kept, {WORDS, *(each.view for each in chosen)})

    def score(self, wanted: Sequence[Candidate], parts: Sequence[Part]) -> Evidence:
        """What each cost of each candidate says of the parts' held-out documents."""
        fits = self._fitter.fit(wanted, parts, self._ngrams, keep=False)
        singles = [(at, n) for at, each in enumerate(wanted) for n in range(len(each.costs))]
        return self.evidence(
            singles_of(wanted),
            parts,
            [np.vstack([of_part[at].pop(f"{n}.scores") for of_part in fits]) for at, n in singles],
            np.array([fits[0][at][f"{n}.scale"] for at, n in singles]),
            {
                each.view: np.concatenate([of_part[at]["known"] for of_part in fits])
                for at, each in enumerate(wanted)
            },
        )

    def score_members(self, chosen: Sequence[Candidate], part: Part) -> Evidence:
        wanted = joined(chosen)
        order = [singles_of(wanted).index(each) for each in chosen]
        return self.score(wanted, [part]).of_members(order, set(self._data.material.bags))

    def evidence(
        self,
        singles: Sequence[Candidate],
        parts: Sequence[Part],
        scores: list[np.ndarray],
        scales: np.ndarray,
        known: dict[str, np.ndarray],
    ) -> Evidence:
        material = self._data.material
        membership = material.membership[:, parts[0].categories]
        learnable = [
            np.tile(membership[part.train].getnnz(axis=0) > 0, (len(part.held_out), 1))
            for part in parts
        ]
        if WORDS not in known:  # the words are kept in any case, to explain and to judge by
            known[WORDS] = np.concatenate([material.known_words(part) for part in parts])
        held_out = np.concatenate([part.held_out for part in parts])
        known[LENGTH] = material.bags[WORDS].sizes[held_out]
        sizes = membership.getnnz(axis=0)
        helpers = np.array([each.classifier == HELPER for each in singles])
        return Evidence(
            scores,
            np.where(scales > 1e-9, scales, 1.0),
            ~helpers | helpers.all(),
            membership[held_out],
            np.concatenate(learnable),
            sizes / (membership.shape[0] if self._data.material.multilabel else sizes.sum()),
            self._data.material.multilabel,
            helpers,
            np.array([each.classifier == "svm-ovr" for each in singles]),
            known,
        )

    def fit(self, chosen: Sequence[Candidate], part: Part) -> Fit:
        wanted = joined(chosen)
        ngrams = self._ngrams if any(each.phrases for each in wanted) else 1
        part = replace(part, held_out=_NONE)
        (fits,) = self._fitter.fit(wanted, [part], ngrams, keep=True)
        members = [
            member_from(values, f"{n}.")
            for each, values in zip(wanted, fits, strict=True)
            for n in range(len(each.costs))
        ]
        columns = {each.view: values["columns"] for each, values in zip(wanted, fits, strict=True)}
        if WORDS not in columns:
            columns[WORDS] = self._data.material.words_of(part)
        by_candidate = dict(zip(singles_of(wanted), members, strict=True))
        return Fit([by_candidate[each] for each in chosen], columns)

    def _screen(self, wanted: list[Candidate]) -> list[Candidate]:
        """As many as can be afforded on all the data: those that earn most on a sample."""
        budget, planned = self._budget, (self.folds[0], self.whole)
        wanted = [wanted[0], *(each for each in wanted[1:] if budget.allows([each], *planned))]
        n_documents = min(2 * self._effort.held_out, len(self.whole.train) // 3)
        n_categories = None if self._data.material.multilabel else _SAMPLED_CATEGORIES
        rows = sample_rows(self._data.strata, n_documents, n_categories, self._request.seed)
        sample = self._split(rows, 3)[0]
        self._fitter.expect(budget.work(wanted, sample) + budget.allowed)
        singles = singles_of(wanted)

        def excess(kept: list[int]) -> np.ndarray | None:
            if budget.allows(joined([singles[at] for at in kept]), *planned):
                return None
            return np.array([budget.work([singles[at]], *planned) for at in kept])

        kept = choose_members(self.score(wanted, [sample]), len(singles), excess)
        log.info(
            "Kept %s of %s on a sample of %s in %s.",
            len(kept),
            plural(len(singles), "candidate"),
            plural(len(rows), "document"),
            plural(len(sample.categories), "category"),
        )
        return joined([singles[at] for at in kept])

    def _scored_folds(self, wanted: Sequence[Candidate]) -> list[Part]:
        """The first folds: enough held-out documents, and no more work than is allowed."""
        enough = min(self._effort.held_out, _HELD_OUT_CELLS // len(self.whole.categories))
        held_out = self.folds[0].held_out
        if len(held_out) > 2 * enough:
            drawn = np.random.RandomState(self._request.seed).permutation(held_out)[: 2 * enough]
            return [replace(self.folds[0], held_out=np.sort(drawn))]
        parts = self.folds[:1]
        for fold in self.folds[1:]:
            n_held_out = sum(len(part.held_out) for part in parts)
            if n_held_out >= enough or not self._budget.allows(wanted, *parts, fold, self.whole):
                break
            parts.append(fold)
        return parts

    def _split(self, rows: np.ndarray, n_folds: int) -> list[Part]:
        data, rng = self._data, np.random.RandomState(self._request.seed)
        membership = data.material.membership[rows]
        labels = membership if data.material.multilabel else data.strata[rows]
        categories = np.flatnonzero(membership.getnnz(axis=0))
        # Duplicates stay together, unless that leaves no labelled document to learn from.
        for groups in (data.groups[rows], None):
            folds = stratified_folds(labels, n_folds, rng, groups)
            if all(membership[folds != n].nnz for n in np.unique(folds)):
                break
        return [Part(rows[folds != n], rows[folds == n], categories) for n in np.unique(folds)]

    def _distinct(self, wanted: list[Candidate]) -> list[Candidate]:
        """A scheme's own local factor may be the one that another candidate names."""
        schemes = self._request.schemes()
        by_local = {replace(each, tf=schemes[each.scheme, each.tf].local): each for each in wanted}
        return list(by_local.values())


@contextmanager
def searching(data: Counted, request: Request, resources: Resources) -> Iterator[Search]:
    budget = Budget(data.material, EFFORTS[request.effort].work)
    fitter = Fitter(data.material, request.schemes(), budget, request.seed, resources)
    # The workers already fill the cores, and more threads could change the order of additions.
    with threadpool_limits(1), fitter:
        yield Search(data, request, fitter, budget)
    if fitter.n_cached:
        log.info("%s computed, %s cached.", plural(fitter.n_computed, "fit"), fitter.n_cached)
