"""The train stage of a run: get each unit's predictions from the cache or from a worker."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter

from twcat.base.progress import progress_bar
from twcat.base.sparse import column_sums
from twcat.execution.runner import Resources, Runner
from twcat.experiment.jobs import Job
from twcat.experiment.memory import affordable_workers
from twcat.experiment.plan import Plan, Unit, shared_counts
from twcat.experiment.unit_results import UnitResult, load_classifier_libraries
from twcat.text.counting import choose_vocabulary


def train_units(
    plans: Sequence[Plan], resources: Resources, description: str
) -> tuple[list[dict[Unit, UnitResult]], int]:
    """Train and test every classifier that these plans call for, or get its result from the cache.

    A plan lists an experiment's units, and a unit is one classifier under one weighting scheme on
    one train/test split. Return a dict for each plan, from its units to their test predictions; and
    how many were computed and not cached. The plans must share one dataset. `resources` holds the
    cache and the worker settings, and `description` labels the progress bar.
    """
    keys = {(plan, unit): key for plan in plans for unit, key in plan.keys.items()}
    with (
        Runner(shared_counts(plans[0].dataset), resources) as runner,
        progress_bar(description, len(set(keys.values())), unit="unit") as bar,
    ):
        entries = runner.run(keys, _make_jobs, partial(_prepare_threads, plans, resources), bar)
    results = [{unit: UnitResult(**entries[plan, unit]) for unit in plan.keys} for plan in plans]
    return results, runner.n_computed


def _make_jobs(missing: list[tuple[Plan, Unit]]) -> Iterator[Job]:
    """Yield the jobs that train and test the classifiers whose results are not in the cache.

    Each item of `missing` pairs an experiment's plan, which holds its data and config, with one of
    its fits: a classifier under a weighting scheme on a train/test split.
    """
    for plan, pairs in groupby(missing, itemgetter(0)):
        yield from plan.jobs([unit for _, unit in pairs])


def _prepare_threads(plans: Sequence[Plan], resources: Resources) -> int:
    """Import the classifiers, and return how many threads may train them at once.

    That is at most `resources.jobs`, and fewer if the plans' data would not fit in memory.
    """
    dataset = plans[0].dataset
    units = [unit for plan in plans for unit in plan.keys]
    totals = column_sums(dataset.counts)
    has_binary_task = any(unit.task == "binary" for unit in units)
    n_threads = affordable_workers(
        resources.jobs,
        n_documents=dataset.n_documents,
        n_entries=dataset.counts.nnz,
        n_categories=len(dataset.categories),
        n_terms=len(choose_vocabulary(totals, dataset.term_lengths, plans[0].config.terms)),
        classifiers={unit.classifier for unit in units},
        has_dense_coefficients=resources.engine != "fast" or has_binary_task,
    )
    # The workers' limit on BLAS threads reaches only the libraries that are loaded by then.
    load_classifier_libraries()
    return n_threads
