"""`twcat run --dry-run`."""

from dataclasses import replace

from twcat.config.schema import Setup
from twcat.corpora.catalog import find_copy
from twcat.corpora.origin import Origin
from twcat.errors import plural
from twcat.experiment.dataset import (
    cached_dataset,
    dataset_key,
)
from twcat.experiment.plan import Plan, find_schemes
from twcat.names import STAGES, TABLES_FOLDER
from twcat.table import Table, listing
from twcat.workflows.run import Workspace


def describe_plan(setup: Setup, workspace: Workspace, until: str) -> Table:
    """What a run would do, and how much of it is cached. It changes nothing."""
    config, resources = setup.config, workspace.resources
    cache, corpus = resources.cache, config.corpus
    n_schemes = len(find_schemes(setup))
    copy = find_copy(corpus.name, workspace.data_dir) if corpus.name else None
    is_there = copy is not None or not corpus.name
    dataset = cached_dataset(dataset_key(Origin(corpus, copy), config), cache) if is_there else None
    n_trials = 1 if config.split.method == "given" or corpus.test else config.split.trials
    n_units = n_trials * sum(
        len(task.schemes) * len(task.classifiers) for task in config.tasks.chosen().values()
    )
    studied = trained = 0
    if dataset:
        plan = Plan(setup, dataset, resources.engine, replace(cache, folder=None))
        n_trials, n_units = len(plan.splits), len(plan.keys)
        studied = sum(
            cache.get("statistics", key) is not None for key in plan.training_keys.values()
        )
        trained = sum(cache.get("train", key) is not None for key in plan.keys.values())
    tasks = "; ".join(
        f"{name}: {len(task.schemes)} × {', '.join(task.classifiers)}"
        for name, task in config.tasks.chosen().items()
    )
    rows = [
        [
            "download",
            str(copy.path if copy else corpus.path or corpus.name),
            "present" if is_there else "to do",
        ],
        ["preprocess", "count the terms", "cached" if dataset else "to do"],
        ["statistics", plural(n_trials, "split"), f"{studied} of {n_trials} cached"],
        ["weight", plural(n_schemes, "scheme"), "not needed" if trained == n_units else "to do"],
        ["train", tasks, f"{trained} of {n_units} units cached"],
        ["evaluate", str(workspace.out / config.name), "to do"],
        ["significance", "McNemar, every pair of schemes", "to do"],
        ["tables", str(workspace.out / TABLES_FOLDER), "to do"],
    ]
    notes = [f"An altered run: {'; '.join(setup.altered)}."] if setup.altered else []
    return listing(
        f"Plan for {config.name}",
        ["stage", "work", "state"],
        rows[: STAGES.index(until) + 1],
        notes,
    )
