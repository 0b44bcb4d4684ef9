"""The train stage of a run: each unit from the cache, or from a worker process."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial

from twcat.base.progress import progress_bar
from twcat.base.sparse import column_sums
from twcat.execution.runner import Resources, Runner
from twcat.execution.workers import Workers, in_this_process, local_processes
from twcat.experiment.jobs import SharedCounts
from twcat.experiment.memory import affordable_workers
from twcat.experiment.outcomes import UnitResult
from twcat.experiment.plan import Plan, Unit, shared_counts
from twcat.text.counting import choose_vocabulary

_TINY_ENTRIES = 20_000


def train_units(
    plans: Sequence[Plan], resources: Resources, description: str
) -> tuple[list[dict[Unit, UnitResult]], int]:
    """The outcomes of each plan, which share a dataset; and how many had to be computed."""
    dataset = plans[0].dataset
    shared = shared_counts(dataset)
    with Runner(shared, resources) as runner:
        found = runner.cached(key for plan in plans for key in plan.keys.values())
        missing: dict[str, tuple[Plan, Unit]] = {}
        for plan in plans:
            for unit, key in plan.keys.items():
                if key not in found:
                    missing.setdefault(key, (plan, unit))
        jobs = (
            job
            for plan in plans
            for job in plan.jobs([unit for owner, unit in missing.values() if owner is plan])
        )
        if missing:
            start = partial(_local_workers, shared, plans, len(missing), resources)
            with progress_bar(description, len(missing), unit="unit") as bar:
                for key, values in runner.computed(jobs, start):
                    found[key] = values
                    bar.update()
    outcomes = [
        {unit: UnitResult(**found[key]) for unit, key in plan.keys.items()} for plan in plans
    ]
    return outcomes, runner.n_computed


def _local_workers(
    shared: SharedCounts, plans: Sequence[Plan], n_units: int, resources: Resources
) -> AbstractContextManager[Workers]:
    dataset, units = plans[0].dataset, [unit for plan in plans for unit in plan.keys]
    counts, settings = dataset.counts, plans[0].config.terms
    n_workers = affordable_workers(
        resources.jobs,
        counts.shape[0],
        counts.nnz,
        len(dataset.categories),
        len(choose_vocabulary(column_sums(counts), dataset.term_lengths, settings)),
        {unit.classifier for unit in units},
        has_dense_planes=resources.engine != "fast" or any(u.task == "binary" for u in units),
    )
    if counts.nnz < _TINY_ENTRIES and (resources.jobs or 1) == 1:
        return in_this_process(shared)
    return local_processes(shared, min(n_workers, n_units), resources.spares)
