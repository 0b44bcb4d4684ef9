"""`twcat run --dry-run`: show what a run would do, and how much of it is already cached."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from twcat.base.errors import plural
from twcat.base.names import BASELINE, STAGES, TABLES_FOLDER
from twcat.base.table import Table, simple_table
from twcat.config.schema import Config, RunSetup, TaskSettings
from twcat.corpora.catalog import CORPORA, find_local_copy
from twcat.corpora.origin import CorpusOrigin
from twcat.experiment.plan import find_schemes, plans_by_size
from twcat.experiment.preprocess import cached_dataset, dataset_key
from twcat.workflows.run import UNIT_NOTE, Workspace
from twcat.workflows.study import missing_base_run


class _RunProgress(NamedTuple):
    """How much of a run's work is already on disk."""

    corpus_location: str
    has_corpus: bool
    n_trials: int
    n_units: int
    is_counted: bool = False
    n_trials_with_statistics: int = 0
    n_units_trained: int = 0


def describe_plans(setups: Sequence[RunSetup], workspace: Workspace, until: str) -> Iterator[Table]:
    """Yield the tables of `twcat run --dry-run`, which show the work to do and what is cached.

    `setups` has each run's config, and `workspace` the folders and the cache. There is a table for
    each run, or one for all runs of a config with several corpora. `until` names the last pipeline
    stage to show, such as "train". Nothing is computed or written.
    """
    for study_name, group in groupby(setups, lambda setup: setup.study and setup.study.name):
        if study_name:
            yield _describe_study(study_name, list(group), workspace)
        else:
            yield from (_describe_run(setup, workspace, until) for setup in group)


def _describe_run(setup: RunSetup, workspace: Workspace, until: str) -> Table:
    """Return a run's dry-run table: each pipeline stage's work, and how much of it is cached.

    `setup` holds the run's config, and `workspace` the folders and the cache. `until` names the
    last stage to list, such as "train".
    """
    config = setup.config
    n_schemes = len(find_schemes(setup))
    progress = _measure_progress(setup, workspace)
    pairs = "every pair of schemes" if config.significance.against == "all" else f"with {BASELINE}"
    tasks = "; ".join(
        f"{name}: {_describe_task(task)}" for name, task in config.tasks.get_enabled().items()
    )
    if config.selection:
        tasks += f"; {plural(len(config.selection.terms), 'size')} by {config.selection.method}"
    statistics_state = f"{progress.n_trials_with_statistics} of {progress.n_trials} cached"
    is_trained = progress.n_units_trained == progress.n_units
    rows = [
        ["download", progress.corpus_location, "present" if progress.has_corpus else "to do"],
        ["preprocess", "count the terms", "cached" if progress.is_counted else "to do"],
        ["statistics", plural(progress.n_trials, "split"), statistics_state],
        ["weight", plural(n_schemes, "scheme"), "not needed" if is_trained else "to do"],
        ["train", tasks, f"{progress.n_units_trained} of {progress.n_units} units cached"],
        ["evaluate", str(workspace.out / config.name), "to do"],
        ["significance", f"McNemar, {pairs}", "to do"],
        ["tables", str(workspace.out / TABLES_FOLDER), "to do"],
    ]
    rows = rows[: STAGES.index(until) + 1]
    notes = _alteration_notes(setup.altered)
    if STAGES.index(until) >= STAGES.index("train"):
        notes.append(UNIT_NOTE)
    return simple_table(f"Plan for {config.name}", ["stage", "work", "state"], rows, notes)


def _describe_study(name: str, setups: list[RunSetup], workspace: Workspace) -> Table:
    """Return the dry-run table of an experiment on several corpora, with a row for each run.

    `setups` has the config for each corpus, and `workspace` the folders and the cache. If the runs
    add a weighting scheme to an experiment that has no results yet, its runs are listed first.
    """
    base_runs = filter(None, (missing_base_run(setup, workspace.out) for setup in setups))
    distinct_base_runs = {base.config.name: base for base in base_runs}
    rows = []
    for setup in (*distinct_base_runs.values(), *setups):
        assert setup.study
        n_schemes = len(find_schemes(setup))
        progress = _measure_progress(setup, workspace)
        state_if_absent = "to download" if setup.config.corpus.name else "missing"
        rows.append(
            [
                setup.config.name.rpartition("/")[2],
                "present" if progress.has_corpus else state_if_absent,
                setup.study.added or plural(n_schemes, "scheme"),
                plural(progress.n_trials, "split"),
                f"{progress.n_units_trained} of {progress.n_units} units cached",
            ]
        )
    notes = [] if setups[0].adds_to else _alteration_notes(setups[0].altered)
    columns = ["corpus", "data", "weight", "on", "train"]
    return simple_table(f"Plan for {name}", columns, rows, [*notes, UNIT_NOTE])


def _alteration_notes(alterations: Sequence[str]) -> list[str]:
    """Return a note that lists how the command changed the config, or no note if it did not."""
    if not alterations:
        return []
    return [f"The results will be marked as altered, because of: {'; '.join(alterations)}."]


def _describe_task(task: TaskSettings) -> str:
    """Return text such as "8 × knn, and blend": the number of schemes, and the classifiers.

    `task` is a config's section for multi-class or for binary classification. Classifiers that take
    no weighting scheme, such as the ensemble "blend", come last.
    """
    parts = list(task.schemeless_classifiers)
    if task.per_scheme_classifiers:
        parts.insert(0, f"{len(task.schemes)} × {', '.join(task.per_scheme_classifiers)}")
    return ", and ".join(parts)


def _measure_progress(setup: RunSetup, workspace: Workspace) -> _RunProgress:
    """Return whether a run's corpus is on disk, and how many of its splits and fits are cached.

    `setup` holds the run's config, and `workspace` the data folder and the cache. The corpus is
    neither parsed nor downloaded.
    """
    config, resources = setup.config, workspace.resources
    cache, corpus = resources.cache, config.corpus
    copy = find_local_copy(corpus.name, workspace.data_dir) if corpus.name else None
    has_corpus = copy is not None if corpus.name else Path(str(corpus.path)).exists()
    location = str(copy.path if copy else corpus.path or corpus.name)
    dataset = None
    # For a single run, a missing file raises its error here. A study lists it with the others.
    if has_corpus or not (corpus.name or setup.study):
        dataset = cached_dataset(dataset_key(CorpusOrigin(corpus, copy), config), cache)
    if dataset is None:
        return _RunProgress(location, has_corpus, *_count_trials_and_units(config))
    plans = plans_by_size(setup, dataset, resources.engine, replace(cache, folder=None))
    training_keys = plans[0].training_keys.values()
    unit_keys = [key for plan in plans for key in (plan.keys | plan.blend_keys).values()]
    return _RunProgress(
        location,
        has_corpus,
        n_trials=len(training_keys),
        n_units=len(unit_keys),
        is_counted=True,
        n_trials_with_statistics=sum(cache.get("statistics", k) is not None for k in training_keys),
        n_units_trained=sum(cache.get("train", key) is not None for key in unit_keys),
    )


def _count_trials_and_units(config: Config) -> tuple[int, int]:
    """Return a run's numbers of train/test splits and of classifier fits, from its config alone.

    There is one fit for each split, weighting scheme, classifier, number of selected terms and task
    ("multiclass" or "binary").
    """
    corpus, method = config.corpus, config.split.method
    has_test_part = corpus.test or (corpus.name and CORPORA[corpus.name].n_test)
    uses_given_split = method == "given" or (method == "auto" and has_test_part)
    n_trials = 1 if uses_given_split else config.split.trials
    n_units_per_trial = sum(len(task.list_pairs()) for task in config.tasks.get_enabled().values())
    n_sizes = len(config.selection.terms) if config.selection else 1
    return n_trials, n_trials * n_units_per_trial * n_sizes
