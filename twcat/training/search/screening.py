"""On large data, try the candidates on a sample first, and count only the views that are left."""

from dataclasses import replace

import numpy as np

from twcat.base.errors import plural
from twcat.base.progress import log
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset
from twcat.experiment.sampling import sample_rows
from twcat.text.term_counts import ENCODER, WORDS
from twcat.training.blending.selection import LEAST_GAIN, choose_members
from twcat.training.options import TrainOptions
from twcat.training.search.budget import Budget
from twcat.training.search.candidates import EFFORTS, Candidate, as_paths, one_per_cost
from twcat.training.search.few_examples import is_too_few
from twcat.training.search.folds import Fold
from twcat.training.search.search import searching

_SAMPLED_CATEGORIES = 250
_SAMPLE_FOLDS = 3
# Smaller data is screened only where the whole search would be over its budget.
LARGE_DOCUMENTS, LARGE_LETTERS = 10_000, 25_000_000


def screened(
    dataset: Dataset, options: TrainOptions, resources: Resources
) -> tuple[Dataset, list[Candidate] | None]:
    """The dataset with the counts that a search needs, and the shortlist if there is one."""
    effort, whole, n_documents = EFFORTS[options.effort], Fold.whole(dataset), dataset.n_documents
    planned = (replace(whole, train=whole.train[n_documents // options.folds :]), whole)
    if is_too_few(dataset) or not options.candidates(dataset, [WORDS]):
        return dataset.with_counts(resources.jobs), None
    if n_documents < LARGE_DOCUMENTS or dataset.views[WORDS].bags.sizes.sum() < LARGE_LETTERS:
        dataset = dataset.with_counts(resources.jobs)
        wanted = options.candidates(dataset, dataset.views)
        if Budget(dataset, effort.work).allows(wanted, *planned):
            return dataset, None

    size = min(2 * effort.held_out, n_documents // 3)
    n_categories = None if dataset.multilabel else _SAMPLED_CATEGORIES
    rows = sample_rows(dataset.labels, size, n_categories, options.seed)
    views = {name: view for name, view in dataset.views.items() if name != ENCODER}
    sample = replace(dataset, views=views).select_documents(rows).with_counts(resources.jobs)
    shortlist = _shortlist(
        sample, Budget(dataset, effort.work, sample), planned, options, resources
    )
    return dataset.with_counts(resources.jobs, {each.view for each in shortlist}), shortlist


def _shortlist(
    sample: Dataset,
    budget: Budget,
    planned: tuple[Fold, Fold],
    options: TrainOptions,
    resources: Resources,
) -> list[Candidate]:
    """Those that earn the `planned` fits to all the data, and no more than the budget allows."""
    with searching(
        sample, options.model_copy(update={"folds": _SAMPLE_FOLDS}), resources
    ) as search:
        first, *others = search.contenders()
        wanted = [first, *(each for each in others if budget.allows([each], *planned))]
        scored, singles = search.score_first_fold(wanted), one_per_cost(wanted)

        def excess(kept: list[int]) -> np.ndarray | None:
            if budget.allows(as_paths([singles[at] for at in kept]), *planned):
                return None
            return np.array([budget.work([singles[at]], *planned) for at in kept])

        least_gains = np.maximum(LEAST_GAIN, budget.least_gains(singles, *planned))
        kept = choose_members(scored, len(singles), least_gains, excess)
    log.info(
        "Kept %s of %s on a sample of %s in %s.",
        len(kept),
        plural(len(singles), "candidate"),
        plural(sample.n_documents, "document"),
        plural(len(scored.priors), "category"),
    )
    return as_paths([singles[at] for at in kept])
