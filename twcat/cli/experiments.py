"""Define the commands that compute experiments from configs: run and verify."""

from pathlib import Path
from typing import Any

import click

from twcat.base.errors import RunError, TwcatError, plural
from twcat.base.names import STAGES
from twcat.base.progress import log
from twcat.base.table import simple_table
from twcat.cli import options


@click.command()
@click.argument("configs", nargs=-1, required=True, metavar="CONFIG...", type=click.Path())
@options.out
@click.option(
    "--trials",
    type=click.IntRange(min=1),
    metavar="N",
    help="Use this many train/test splits or folds instead of the config's number.",
)
@click.option(
    "--task", "tasks", multiple=True, metavar="T", help="Run only this task: multiclass or binary."
)
@options.make_scheme_option(
    "Run only this weighting scheme; may be repeated. If a config with several corpora does not "
    "list the scheme, it is added to that config's results."
)
@options.make_classifier_option("Run only this classifier; may be repeated.")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a key of the config, as in weighting.vocabulary=full. May be repeated.",
)
@click.option(
    "--until",
    type=click.Choice(STAGES, case_sensitive=False),
    default=STAGES[-1],
    metavar="STAGE",
    help=f"Stop after this stage: {', '.join(STAGES)}.",
)
@click.option(
    "--dry-run", is_flag=True, help="Show what would be computed and what is cached, then stop."
)
@options.no_cache
@options.computing
def run(
    configs: tuple[str, ...],
    out: Path,
    trials: int | None,
    tasks: tuple[str, ...],
    schemes: tuple[str, ...],
    classifiers: tuple[str, ...],
    assignments: tuple[str, ...],
    until: str,
    dry_run: bool,
    data_dir: Path,
    **resource_options: Any,
) -> None:
    """Run experiments, and print each one's results folder.

    CONFIG is a YAML file, or the name of a bundled config: reuters52, 20ng, la12, reuters90, wider
    or wider-stop-list. If options narrow down or change a config, its results are marked as
    altered, and never overwrite those of the unchanged config.

    \f
    `out` is the results folder. `trials` replaces the number of train/test splits, and
    `assignments` holds each `--set KEY=VALUE`. `tasks` ("multiclass" or "binary"), `schemes` and
    `classifiers` limit what is run, and `until` names the last pipeline stage. `resource_options`
    holds the options for the cache and workers.
    """
    from twcat.config.changes import Overrides
    from twcat.config.files import load_setups
    from twcat.workflows.dry_run import describe_plans
    from twcat.workflows.run import Workspace
    from twcat.workflows.study import run_setups

    overrides = Overrides(assignments, trials, tasks, schemes, classifiers)
    setups = [setup for config in configs for setup in load_setups(config, overrides)]
    workspace = Workspace(data_dir, out, options.make_resources(**resource_options))
    if dry_run:
        options.print_tables(*describe_plans(setups, workspace, until))
        return
    study_names = []
    for setup, finished_run in run_setups(setups, workspace, until):
        if not finished_run:
            log.info("%s: stopped after %s.", setup.config.name, until)
            continue
        click.echo(finished_run.folder)
        if study := setup.study:
            folder = out / study.name if study.added else finished_run.folder.parent
            study_names.append(folder.relative_to(out).as_posix())
    results_option = "" if out == Path("results") else f" --results {out}"
    for name in dict.fromkeys(study_names):
        log.info("`twcat ranks %s%s` ranks the schemes over the corpora.", name, results_option)


@click.command()
@click.argument("configs", nargs=-1, metavar="[CONFIG]...", type=click.Path())
@options.results
@click.option(
    "--tolerance",
    type=click.FloatRange(min=0),
    default=0.001,
    show_default=True,
    metavar="X",
    help="The largest difference between a stored and a recomputed score that is accepted.",
)
@click.option(
    "--no-cache/--use-cache",
    default=True,
    help="Recompute everything, or reuse cached predictions.  [default: --no-cache]",
)
@options.computing
def verify(
    configs: tuple[str, ...],
    results_dir: Path,
    tolerance: float,
    data_dir: Path,
    **resource_options: Any,
) -> None:
    """Check stored results by computing them again.

    The exit status is 1 if any differ. Without CONFIG, this checks whichever of the paper's three
    configs have stored results.

    \f
    `tolerance` is the largest accepted difference in a score. `resource_options` holds the options
    for the cache and workers.
    """
    from twcat.config.files import load_setups
    from twcat.paper.tables import find_paper_runs
    from twcat.workflows.run import Workspace
    from twcat.workflows.verify import DIFFERENCE_COLUMNS, verify_results

    configs = configs or tuple(find_paper_runs(results_dir))
    setups = [setup for config in configs for setup in load_setups(config)]
    if not setups:
        raise TwcatError(
            f"{results_dir} has no results of the paper's configs. Name a config, or pass the "
            "right folder with --results."
        )
    workspace = Workspace(data_dir, results_dir, options.make_resources(**resource_options))
    differences = verify_results(setups, workspace, tolerance)
    if differences:
        options.print_tables(simple_table("Cells that differ", DIFFERENCE_COLUMNS, differences))
        raise RunError(
            f"the stored and recomputed results have {plural(len(differences), 'difference')} "
            f"beyond the tolerance of {tolerance}."
        )
    names = dict.fromkeys((setup.study or setup.config).name for setup in setups)
    click.echo(f"{', '.join(names)}: every cell agrees within {tolerance}.")
