"""`twcat run`: take one config through the stages, from its corpus to its results on disk."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from twcat.base.errors import plural
from twcat.base.names import STAGES, TABLES_FOLDER
from twcat.base.progress import log
from twcat.config.changes import with_changes
from twcat.config.schema import RunSetup
from twcat.corpora.origin import CorpusOrigin, locate_corpus
from twcat.encoders.locate import open_encoder
from twcat.execution.runner import Resources
from twcat.execution.units import train_units
from twcat.experiment.cache import digest
from twcat.experiment.cached_encoder import open_cached_encoder
from twcat.experiment.dataset import Dataset
from twcat.experiment.learnable import check_learnable
from twcat.experiment.plan import Plan, Unit, find_schemes, plans_by_size
from twcat.experiment.preprocess import load_dataset
from twcat.experiment.unit_results import UnitResult
from twcat.paper.published import CASE_STUDY_SCHEMES
from twcat.report.publish import write_paper_tables, write_selection_charts
from twcat.results.manifest import build_manifest
from twcat.results.runs import Row, Run, choose_run_folder, write_run
from twcat.results.scoring import (
    compare_schemes,
    run_mcnemar_tests,
    score_results,
    summarize_selection_sizes,
)
from twcat.results.studies import prepare_study_folder
from twcat.results.term_weights import compute_term_weights
from twcat.storage.files import check_writable

UNIT_NOTE = "A unit is one scheme with one classifier on one train/test split."


@dataclass(frozen=True)
class Workspace:
    """Where a run finds its corpora and writes its results, and what it computes with."""

    data_dir: Path
    out: Path
    resources: Resources


def run_setup(setup: RunSetup, workspace: Workspace, until: str = STAGES[-1]) -> Run | None:
    """Run one experiment, from fetching its corpus to writing its results, and return them.

    `until` names the last pipeline stage to run. If that comes before "evaluate", there are no
    results and None is returned. `workspace` holds the folders, the cache and the worker settings.
    """
    stages = STAGES[: STAGES.index(until) + 1]
    # These three checks make a mistake show before any work is done.
    find_schemes(setup)
    if setup.config.encoder:
        open_encoder(setup.config.encoder)
    if "evaluate" in stages:
        check_writable(workspace.out / setup.config.name)
    origin = locate_corpus(setup.config.corpus, workspace.data_dir)
    if "preprocess" not in stages:
        return None
    dataset = load_dataset(origin, setup.config, workspace.resources.cache)
    return run_dataset(setup, dataset, origin, workspace, stages)


def run_dataset(
    setup: RunSetup,
    dataset: Dataset,
    origin: CorpusOrigin | None,
    workspace: Workspace,
    stages: tuple[str, ...] = STAGES,
) -> Run | None:
    """Train and score a config's classifiers on a dataset of term counts, and write the results.

    `setup` holds the config, and `workspace` the folders, the cache and the worker settings.
    `stages` names the pipeline stages to run. Return the stored results, or None if the stages end
    before "evaluate". `origin` says where the data came from, and is None for texts from Python.
    """
    config, resources = setup.config, workspace.resources
    check_learnable(dataset, origin.source_name if origin else "the data")
    plans = plans_by_size(setup, dataset, resources.engine, resources.cache)
    if "statistics" not in stages:
        return None
    if "train" not in stages:
        for plan in plans:
            plan.compute_statistics(also_weights="weight" in stages)
        return None
    results_by_plan = _train(plans, resources)
    if "evaluate" not in stages:
        return None
    with_tests = "significance" in stages
    run = _score_and_write(setup, plans, results_by_plan, origin, workspace, with_tests)
    if "tables" not in stages:
        return run
    write_selection_charts(run)
    if run.corpus and not setup.study:
        results_root = run.folder.parents[config.name.count("/")]
        if write_paper_tables(results_root):
            log.info("The paper's tables are in %s.", results_root / TABLES_FOLDER)
    return run


def _train(plans: list[Plan], resources: Resources) -> list[dict[Unit, UnitResult]]:
    """Fit every classifier of a run, or load its cached result, and return the test predictions.

    `plans` lists the fits for each number of selected terms, and the result has a dict for each
    plan, keyed by ("multiclass" or "binary", weighting scheme, classifier, split number).
    `resources` holds the cache and the worker settings. The numbers computed and cached are logged.
    """
    run_name = plans[0].config.name
    results_by_plan, n_computed = train_units(plans, resources, run_name)
    blend_results, n_blends_computed = _train_blends(plans[-1], resources)
    results_by_plan[-1] = blend_results | results_by_plan[-1]
    n_computed += n_blends_computed
    n_units = len({key for plan in plans for key in plan.keys.values()}) + len(blend_results)
    n_cached = n_units - n_computed
    log.info(
        "%s: %s computed, %s cached. %s",
        run_name,
        plural(n_computed, "unit"),
        f"{n_cached:,}",
        UNIT_NOTE,
    )
    return results_by_plan


def _train_blends(plan: Plan, resources: Resources) -> tuple[dict[Unit, UnitResult], int]:
    """Fit a run's classifiers that take no weighting scheme, on each train/test split.

    These are "blend" (the ensemble of `twcat train`) and "encoder" (a classifier of sentence
    embeddings). `plan` holds the run's config, data and splits, and `resources` the cache and the
    worker settings. Return the test predictions of each fit, and the number of fits not cached.
    """
    if not plan.blend_keys:
        return {}, 0
    keys = plan.blend_keys
    encoder = open_cached_encoder(plan.config.encoder, resources.cache, resources.jobs)
    if encoder:  # it reads the texts themselves, which the keys of their counts do not cover
        encoder_key = digest(encoder.reference.digest, plan.dataset.documents)
        keys = {unit: digest(key, encoder_key) for unit, key in keys.items()}
    results = {}
    n_computed = 0
    for unit, key in keys.items():
        if entry := resources.cache.get("train", key):
            results[unit] = UnitResult(**entry)
            continue
        from twcat.training.configured import run_blend_unit

        resources.cache.prepare()
        results[unit] = run_blend_unit(
            plan.config, unit.classifier, plan.dataset, plan.splits[unit.trial], resources, encoder
        )
        resources.cache.put("train", key, vars(results[unit]))
        n_computed += 1
    return results, n_computed


def _score_and_write(
    setup: RunSetup,
    plans: list[Plan],
    results_by_plan: list[dict[Unit, UnitResult]],
    origin: CorpusOrigin | None,
    workspace: Workspace,
    with_tests: bool,
) -> Run:
    """Score a run's predictions, write its results folder, and return the stored results.

    `setup` holds the config, and `workspace` the folders. `plans` (the data and splits) and
    `results_by_plan` (each fit's predictions) have an item for each number of selected terms, and
    the last gives the main scores. `with_tests` adds the significance tests. `origin` says where
    the data came from, and is None for texts from Python.
    """
    plan, results = plans[-1], results_by_plan[-1]
    alterations = [*setup.altered] if with_tests else [*setup.altered, "until=evaluate"]
    manifest = build_manifest(
        plan, results, origin.source_kind if origin else "python", alterations
    )
    if setup.study:  # a study relates a scheme's gain to the length of the texts
        mean_length = plan.dataset.counts.sum(dtype=float) / plan.dataset.n_documents
        manifest["corpus"]["terms_per_document"] = round(float(mean_length), 1)
    if n_unconverged := manifest["handed_to_libsvm"]:
        log.warning(
            "twcat's fast solver did not converge on %s, so scikit-learn's slower solver was used "
            "there instead. You need not do anything.",
            plural(n_unconverged, "SVM training problem"),
        )
    files = score_results(plan, results)
    files["selection"] = (
        list(summarize_selection_sizes(plans, results_by_plan)) if len(plans) > 1 else []
    )
    for row in (*files["scores"], *files["summary"], *files["selection"]):
        row["run"] = "altered" if alterations else "full"  # for scripts that read no manifest
    if origin:
        files["weights"] = list(_case_study_rows(setup, origin, workspace.resources))
    if with_tests:
        files["mcnemar"] = list(run_mcnemar_tests(plan, results))
        if comparison := compare_schemes(plan, results):
            files["comparison"] = comparison.ranking
            manifest["comparison"] = {
                key: value for key, value in vars(comparison).items() if key != "ranking"
            }
    return write_run(_results_folder(setup, workspace.out, bool(alterations)), manifest, files)


def _results_folder(setup: RunSetup, out: Path, is_altered: bool) -> Path:
    """Return the folder under `out` for a run's results.

    A run of a config with several corpora gets a subfolder of their shared folder, whose list of
    corpora is written here. `is_altered` says that options changed the config, in which case
    results of the unchanged config are not overwritten.
    """
    name, study = setup.config.name, setup.study
    if study is None:
        return choose_run_folder(out, name, is_altered)
    study_folder = prepare_study_folder(out, study.name, study.corpora, is_altered, study.added)
    return study_folder / name.rpartition("/")[2]


def _case_study_rows(setup: RunSetup, origin: CorpusOrigin, resources: Resources) -> Iterator[Row]:
    """Yield the rows of `weights.csv`: each scheme's weight for some terms in some categories.

    The `case_study` section of the config in `setup` lists those terms and categories. Without it,
    nothing is yielded. `origin` says where the corpus is, and `resources` supplies the cache.
    """
    case_study = setup.config.case_study
    if case_study is None:
        return
    config = with_changes(setup.config, {"terms.stemming": case_study.stemming})
    setup = replace(setup, config=config)
    dataset = load_dataset(origin, config, resources.cache)
    for category in case_study.categories:
        yield from compute_term_weights(
            setup, dataset, resources.cache, category, case_study.terms, CASE_STUDY_SCHEMES
        )
