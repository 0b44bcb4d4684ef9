"""`twcat run --dry-run`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from twcat.base.errors import plural
from twcat.base.names import BASELINE, STAGES, TABLES_FOLDER
from twcat.base.table import Table, simple_table
from twcat.config.schema import Setup, TaskSettings
from twcat.corpora.catalog import CORPORA, find_copy
from twcat.corpora.origin import Origin
from twcat.experiment.plan import find_schemes, plans_by_size
from twcat.experiment.preprocess import cached_dataset, dataset_key
from twcat.workflows.run import Workspace
from twcat.workflows.study import missing_base


class _State(NamedTuple):
    place: str
    is_there: bool
    is_counted: bool
    n_trials: int
    n_with_statistics: int
    n_units: int
    n_trained: int


def describe_plans(setups: Sequence[Setup], workspace: Workspace, until: str) -> Iterator[Table]:
    """What a run would do, and how much of it is cached. It changes nothing."""
    for name, group in groupby(setups, lambda setup: setup.study and setup.study.name):
        if name:
            yield _describe_study(name, list(group), workspace)
        else:
            yield from (describe_plan(setup, workspace, until) for setup in group)


def _state(setup: Setup, workspace: Workspace) -> _State:
    config, resources = setup.config, workspace.resources
    cache, corpus = resources.cache, config.corpus
    copy = find_copy(corpus.name, workspace.data_dir) if corpus.name else None
    is_there = copy is not None if corpus.name else Path(str(corpus.path)).exists()
    # Alone, a missing file is an error; a study lists it with the others.
    is_readable = is_there or not (corpus.name or setup.study)
    key = dataset_key(Origin(corpus, copy), config) if is_readable else None
    dataset = cached_dataset(key, cache) if key else None
    place = str(copy.path if copy else corpus.path or corpus.name)
    if dataset is None:
        has_split = corpus.test or (corpus.name and CORPORA[corpus.name].n_test)
        is_given = config.split.method == "given" or (config.split.method == "auto" and has_split)
        n_trials = 1 if is_given else config.split.trials
        n_cells = sum(len(task.cells()) for task in config.tasks.chosen().values())
        n_sizes = len(config.selection.terms) if config.selection else 1
        return _State(place, is_there, False, n_trials, 0, n_trials * n_cells * n_sizes, 0)
    plans = plans_by_size(setup, dataset, resources.engine, replace(cache, folder=None))
    parts = plans[0].training_keys.values()
    units = [key for plan in plans for key in (plan.keys | plan.blend_keys).values()]
    n_with_statistics = sum(cache.get("statistics", key) is not None for key in parts)
    n_trained = sum(cache.get("train", key) is not None for key in units)
    return _State(place, is_there, True, len(parts), n_with_statistics, len(units), n_trained)


def _describe_study(name: str, setups: list[Setup], workspace: Workspace) -> Table:
    bases = {base.config.name: base for s in setups if (base := missing_base(s, workspace.out))}
    rows = []
    for setup in (*bases.values(), *setups):
        assert setup.study
        n_schemes, state = len(find_schemes(setup)), _state(setup, workspace)
        absent = "to download" if setup.config.corpus.name else "missing"
        rows.append(
            [
                setup.config.name.rpartition("/")[2],
                "present" if state.is_there else absent,
                setup.study.added or plural(n_schemes, "scheme"),
                plural(state.n_trials, "split"),
                f"{state.n_trained} of {state.n_units} units cached",
            ]
        )
    altered = "" if setups[0].adds_to else "; ".join(setups[0].altered)
    notes = [f"An altered run: {altered}."] if altered else []
    return simple_table(
        f"Plan for {name}", ["corpus", "data", "weight", "on", "train"], rows, notes
    )


def _cells(task: TaskSettings) -> str:
    singles = [f"{len(task.schemes)} × {', '.join(task.single_classifiers)}"]
    return ", and ".join(singles * bool(task.single_classifiers) + task.schemeless)


def describe_plan(setup: Setup, workspace: Workspace, until: str) -> Table:
    config, n_schemes = setup.config, len(find_schemes(setup))
    place, is_there, is_counted, n_trials, with_statistics, n_units, trained = _state(
        setup, workspace
    )
    pairs = "every pair of schemes" if config.significance.against == "all" else f"with {BASELINE}"
    tasks = "; ".join(f"{name}: {_cells(task)}" for name, task in config.tasks.chosen().items())
    if config.selection:
        tasks += f"; {plural(len(config.selection.terms), 'size')} by {config.selection.method}"
    rows = [
        ["download", place, "present" if is_there else "to do"],
        ["preprocess", "count the terms", "cached" if is_counted else "to do"],
        ["statistics", plural(n_trials, "split"), f"{with_statistics} of {n_trials} cached"],
        ["weight", plural(n_schemes, "scheme"), "not needed" if trained == n_units else "to do"],
        ["train", tasks, f"{trained} of {n_units} units cached"],
        ["evaluate", str(workspace.out / config.name), "to do"],
        ["significance", f"McNemar, {pairs}", "to do"],
        ["tables", str(workspace.out / TABLES_FOLDER), "to do"],
    ]
    notes = [f"An altered run: {'; '.join(setup.altered)}."] if setup.altered else []
    return simple_table(
        f"Plan for {config.name}",
        ["stage", "work", "state"],
        rows[: STAGES.index(until) + 1],
        notes,
    )
