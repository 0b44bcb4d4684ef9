"""The commands that compute experiments: run, verify."""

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
@click.option("--trials", type=click.IntRange(min=1), metavar="N", help="Run this many trials.")
@click.option(
    "--task", "tasks", multiple=True, metavar="T", help="Only this task: multiclass or binary."
)
@options.scheme("Only this scheme; may be repeated. A new one is added to a study of corpora.")
@options.classifier("Only this classifier; may be repeated.")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a key, such as weighting.vocabulary=full.",
)
@click.option(
    "--until",
    type=click.Choice(STAGES, case_sensitive=False),
    default=STAGES[-1],
    metavar="STAGE",
    help=f"Stop after: {', '.join(STAGES)}.",
)
@click.option("--dry-run", is_flag=True, help="Show the plan and what is cached.")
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
    **computing: Any,
) -> None:
    """Run experiments, and print each one's results folder.

    CONFIG is a YAML file, or the name of a bundled one: reuters52, 20ng, la12, reuters90, wider,
    wider-stop-list. A run that is filtered or changed is marked as altered, and never replaces a
    full one.
    """
    from twcat.config.changes import Overrides
    from twcat.config.files import load_setups
    from twcat.workflows.dry_run import describe_plans
    from twcat.workflows.run import Workspace
    from twcat.workflows.study import run_setups

    overrides = Overrides(assignments, trials, tasks, schemes, classifiers)
    setups = [setup for config in configs for setup in load_setups(config, overrides)]
    workspace = Workspace(data_dir, out, options.resources(**computing))
    if dry_run:
        options.show(*describe_plans(setups, workspace, until))
        return
    studies = []
    for setup, finished in run_setups(setups, workspace, until):
        if not finished:
            log.info("%s: stopped after %s.", setup.config.name, until)
            continue
        click.echo(finished.folder)
        if study := setup.study:
            folder = out / study.name if study.added else finished.folder.parent
            studies.append(folder.relative_to(out).as_posix())
    for name in dict.fromkeys(studies):
        where = "" if out == Path("results") else f" --results {out}"
        log.info("`twcat ranks %s%s` ranks the schemes over the corpora.", name, where)


@click.command()
@click.argument("configs", nargs=-1, metavar="[CONFIG]...", type=click.Path())
@options.results
@click.option(
    "--tolerance",
    type=click.FloatRange(min=0),
    default=0.001,
    show_default=True,
    metavar="X",
    help="The largest difference that passes.",
)
@click.option(
    "--no-cache/--use-cache",
    default=True,
    help="Whether cached predictions count as recomputed.  [default: no cache]",
)
@options.computing
def verify(
    configs: tuple[str, ...], results: Path, tolerance: float, data_dir: Path, **computing: Any
) -> None:
    """Recompute stored results; exit 1 if any differ.

    With no CONFIG, those of the paper's three that have results.
    """
    from twcat.config.files import load_setups
    from twcat.paper.tables import paper_runs
    from twcat.workflows import verify as verifying
    from twcat.workflows.run import Workspace

    setups = [setup for config in configs or paper_runs(results) for setup in load_setups(config)]
    if not setups:
        raise TwcatError(
            f"{results} has no results of the paper's configs. Name a config, or pass --results."
        )
    differences = verifying.verify(
        setups, Workspace(data_dir, results, options.resources(**computing)), tolerance
    )
    if differences:
        options.show(simple_table("Cells that differ", verifying.COLUMNS, differences))
        raise RunError(
            f"{plural(len(differences), 'difference')} beyond the tolerance of {tolerance}."
        )
    names = dict.fromkeys((setup.study or setup.config).name for setup in setups)
    click.echo(f"{', '.join(names)}: every cell agrees within {tolerance}.")
