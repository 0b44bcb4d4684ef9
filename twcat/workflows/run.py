"""`twcat run`: one config through the stages."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from twcat.base.errors import plural
from twcat.base.names import STAGES, TABLES_FOLDER
from twcat.base.progress import log
from twcat.config.changes import with_changes
from twcat.config.schema import Setup
from twcat.corpora.origin import Origin, locate_corpus
from twcat.encoders.locate import open_encoder
from twcat.execution.runner import Resources
from twcat.execution.units import train_units
from twcat.execution.workers import SpareProcesses
from twcat.experiment.cache import digest
from twcat.experiment.cached_encoder import cached_encoder
from twcat.experiment.dataset import Dataset
from twcat.experiment.learnable import check_learnable
from twcat.experiment.outcomes import UnitResult
from twcat.experiment.plan import Plan, Unit, find_schemes, plans_by_size
from twcat.experiment.preprocess import preprocess
from twcat.paper.published import CASE_STUDY_SCHEMES
from twcat.report.publish import publish_curves, publish_tables
from twcat.results.manifest import describe_run
from twcat.results.runs import Row, Run, choose_run_folder, write_run
from twcat.results.scoring import compare_schemes, mcnemar_tests, score_results, selection_curves
from twcat.results.studies import open_study_folder
from twcat.results.term_weights import term_weights
from twcat.storage.files import check_writable


@dataclass(frozen=True)
class Workspace:
    data_dir: Path
    out: Path
    resources: Resources

    @contextmanager
    def for_several_runs(self) -> Iterator[Self]:
        """The same, with local workers that go from one run to the next."""
        with closing(SpareProcesses()) as spares:
            yield replace(self, resources=replace(self.resources, spares=spares))


def run_setup(setup: Setup, workspace: Workspace, until: str = STAGES[-1]) -> Run | None:
    """The results, if `until` goes far enough to give any."""
    stages = STAGES[: STAGES.index(until) + 1]
    find_schemes(setup)
    if setup.config.encoder:
        open_encoder(setup.config.encoder)  # so that a mistake shows before any work
    if "evaluate" in stages:
        check_writable(workspace.out / setup.config.name)
    origin = locate_corpus(setup.config.corpus, workspace.data_dir)
    if "preprocess" not in stages:
        return None
    dataset = preprocess(origin, setup.config, workspace.resources.cache)
    return run_dataset(setup, dataset, origin, workspace, stages)


def run_dataset(
    setup: Setup,
    dataset: Dataset,
    origin: Origin | None,
    workspace: Workspace,
    stages: tuple[str, ...] = STAGES,
) -> Run | None:
    """The stages after preprocess. `origin` is None for texts that were passed from Python."""
    config, resources = setup.config, workspace.resources
    check_learnable(dataset, origin.place if origin else "the data")
    plans = plans_by_size(setup, dataset, resources.engine, resources.cache)
    if "train" not in stages:
        for plan in plans if "statistics" in stages else ():
            plan.prepare(weights="weight" in stages)
        return None
    outcomes, n_computed = train_units(plans, resources, config.name)
    blends, n_blends = _train_blends(plans[-1], resources)
    outcomes[-1], n_computed = blends | outcomes[-1], n_computed + n_blends
    n_cached = len({key for plan in plans for key in plan.keys.values()}) + len(blends) - n_computed
    log.info(
        "%s: %s computed, %s cached.",
        config.name,
        plural(n_computed, "unit"),
        f"{n_cached:,}",
    )
    if "evaluate" not in stages:
        return None

    run = _score(setup, plans, outcomes, origin, workspace, tests="significance" in stages)
    if "tables" in stages:
        publish_curves(run)
    if "tables" in stages and run.corpus and not setup.study:
        root = run.folder.parents[config.name.count("/")]
        if publish_tables(root):
            log.info("The paper's tables are in %s.", root / TABLES_FOLDER)
    return run


def _train_blends(plan: Plan, resources: Resources) -> tuple[dict[Unit, UnitResult], int]:
    """The outcomes of the plan's blend, and how many of them had to be computed."""
    outcomes, n_computed = {}, 0
    told = plan.config.encoder if plan.blend_keys else None
    if encoder := cached_encoder(told, resources.cache, resources.jobs):
        more = digest(encoder.reference.digest, plan.dataset.documents)
    for unit, key in plan.blend_keys.items():
        key = digest(key, more) if encoder else key
        if stored := resources.cache.get("train", key):
            outcomes[unit] = UnitResult(**stored)
            continue
        from twcat.training.configured import blend_outcome

        resources.cache.prepare()
        outcomes[unit] = blend_outcome(
            plan.config, unit.classifier, plan.dataset, plan.splits[unit.trial], resources, encoder
        )
        resources.cache.put("train", key, vars(outcomes[unit]))
        n_computed += 1
    return outcomes, n_computed


def _score(
    setup: Setup,
    plans: list[Plan],
    by_size: list[dict[Unit, UnitResult]],
    origin: Origin | None,
    workspace: Workspace,
    tests: bool,
) -> Run:
    """The evaluate stage, and with `tests` the significance stage."""
    plan, outcomes = plans[-1], by_size[-1]
    altered = [*setup.altered, *([] if tests else ["until=evaluate"])]
    manifest = describe_run(plan, outcomes, origin.source if origin else "python", altered)
    if setup.study:  # to relate a scheme's gain to the length of the texts
        length = plan.dataset.counts.sum(dtype=float) / len(plan.dataset.labels)
        manifest["corpus"]["terms_per_document"] = round(float(length), 1)
    if handed := manifest["handed_to_libsvm"]:
        log.warning(
            "The fast solver did not converge on %s; the reference engine solved them instead.",
            plural(handed, "problem"),
        )
    files = score_results(plan, outcomes)
    files["selection"] = list(selection_curves(plans, by_size)) if len(plans) > 1 else []
    for row in (*files["scores"], *files["summary"], *files["selection"]):
        row["run"] = "altered" if altered else "full"  # for scripts that read no manifest
    if origin:
        files["weights"] = list(_case_study(setup, origin, workspace.resources))
    if tests:
        files["mcnemar"] = list(mcnemar_tests(plan, outcomes))
        if comparison := compare_schemes(plan, outcomes):
            files["comparison"] = comparison.ranking
            manifest["comparison"] = {
                key: value for key, value in vars(comparison).items() if key != "ranking"
            }
    return write_run(_folder(setup, workspace.out, bool(altered)), manifest, files)


def _folder(setup: Setup, out: Path, altered: bool) -> Path:
    name, study = setup.config.name, setup.study
    if study is None:
        return choose_run_folder(out, name, altered)
    folder = open_study_folder(out, study.name, study.corpora, altered, study.added)
    return folder / name.rpartition("/")[2]


def _case_study(setup: Setup, origin: Origin, resources: Resources) -> Iterator[Row]:
    study = setup.config.case_study
    if study is None:
        return
    setup = replace(setup, config=with_changes(setup.config, {"terms.stemming": study.stemming}))
    dataset = preprocess(origin, setup.config, resources.cache)
    for category in study.categories:
        yield from term_weights(
            setup, dataset, resources.cache, category, study.terms, CASE_STUDY_SCHEMES
        )
