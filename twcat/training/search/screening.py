"""On large data, try the candidates on a sample first, and count only the views that are left."""

from dataclasses import replace

import numpy as np

from twcat.base.errors import plural
from twcat.base.progress import log
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset
from twcat.experiment.sampling import sample_rows
from twcat.text.term_counts import ENCODER, WORDS
from twcat.training.blending.selection import MIN_GAIN, choose_members
from twcat.training.options import TrainOptions
from twcat.training.search.budget import Budget
from twcat.training.search.candidates import EFFORTS, Candidate, expand_costs, group_by_cost
from twcat.training.search.few_examples import has_too_few_examples
from twcat.training.search.folds import Fold
from twcat.training.search.search import open_search

_SAMPLED_CATEGORIES = 250
_SAMPLE_FOLDS = 3
# Data below either size is screened only if the whole search would exceed its budget.
LARGE_DOCUMENTS = 10_000
LARGE_LETTERS = 25_000_000


def screen_candidates(
    dataset: Dataset, options: TrainOptions, resources: Resources
) -> tuple[Dataset, list[Candidate] | None]:
    """On large data, try the candidate classifiers on a sample, and shortlist the useful ones.

    Return the dataset and the shortlist, which is None if the data is small enough to try them all.
    The returned dataset has counts for each kind of term that is still needed, such as character
    n-grams. `options` decides which classifiers are candidates, and `resources` holds the cache and
    the worker settings.
    """
    if has_too_few_examples(dataset) or not options.candidates(dataset, [WORDS]):
        return dataset.count_remaining_views(resources.jobs), None
    effort = EFFORTS[options.effort]
    n_documents = dataset.n_documents
    # At the least, a candidate is fitted to one fold and then to all the documents.
    final_fold = Fold.from_all_documents(dataset)
    typical_fold = replace(final_fold, train=final_fold.train[n_documents // options.folds :])
    planned_folds = (typical_fold, final_fold)
    n_letters = dataset.views[WORDS].term_counts.sizes.sum()
    if n_documents < LARGE_DOCUMENTS or n_letters < LARGE_LETTERS:
        dataset = dataset.count_remaining_views(resources.jobs)
        candidates = options.candidates(dataset, dataset.views)
        if Budget(dataset, effort.work).allows(candidates, *planned_folds):
            return dataset, None

    sample_size = min(2 * effort.held_out, n_documents // 3)
    max_categories = None if dataset.multilabel else _SAMPLED_CATEGORIES
    rows = sample_rows(dataset.labels, sample_size, max_categories, options.seed)
    text_views = {name: view for name, view in dataset.views.items() if name != ENCODER}
    sample = replace(dataset, views=text_views).select_documents(rows)
    sample = sample.count_remaining_views(resources.jobs)
    budget = Budget(dataset, effort.work, sample)
    shortlist = _choose_shortlist(sample, budget, planned_folds, options, resources)
    needed_views = {candidate.view for candidate in shortlist}
    return dataset.count_remaining_views(resources.jobs, needed_views), shortlist


def _choose_shortlist(
    sample: Dataset,
    budget: Budget,
    planned_folds: tuple[Fold, Fold],
    options: TrainOptions,
    resources: Resources,
) -> list[Candidate]:
    """Score the candidate classifiers on a sample; return those worth fitting to the full data.

    `planned_folds` are the training sets from the full data that each will be fitted to, and
    `budget` limits the estimated computation for those fits. `options` decides which classifiers
    are candidates, and `resources` holds the cache and the worker settings.
    """
    sample_options = options.model_copy(update={"folds": _SAMPLE_FOLDS})
    with open_search(sample, sample_options, resources) as search:
        first, *others = search.prepare_candidates()
        affordable = [other for other in others if budget.allows([other], *planned_folds)]
        candidates = [first, *affordable]
        members = expand_costs(candidates)
        scored = search.score_first_fold(candidates)

        def work_if_over_budget(indices: list[int]) -> np.ndarray | None:
            kept = [members[index] for index in indices]
            if budget.allows(group_by_cost(kept), *planned_folds):
                return None
            return np.array([budget.work([member], *planned_folds) for member in kept])

        required_gains = np.maximum(MIN_GAIN, budget.required_gains(members, *planned_folds))
        kept_indices = choose_members(scored, len(members), required_gains, work_if_over_budget)
    log.info(
        "Tried %s on a sample of %s in %s, and kept %s for the full data.",
        plural(len(members), "candidate classifier"),
        plural(sample.n_documents, "document"),
        plural(len(scored.priors), "category"),
        len(kept_indices),
    )
    return group_by_cost([members[index] for index in kept_indices])
