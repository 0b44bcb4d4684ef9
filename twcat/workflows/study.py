"""Run several configs in one go, such as a study's, after checking that their corpora are there."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from twcat.base.errors import TwcatError
from twcat.base.names import STAGES
from twcat.base.progress import log
from twcat.config.schema import RunSetup
from twcat.corpora.catalog import find_local_copies
from twcat.corpora.download import obtain_corpus
from twcat.corpora.settings import PATH_KEYS, CorpusSettings
from twcat.experiment.plan import find_schemes
from twcat.readers.archives import STDIN
from twcat.results.runs import Run, holds_full_run
from twcat.workflows.run import Workspace, run_setup


def run_setups(
    setups: Sequence[RunSetup], workspace: Workspace, until: str = STAGES[-1]
) -> Iterator[tuple[RunSetup, Run | None]]:
    """Run each experiment up to the pipeline stage `until`, and yield its setup and results.

    A setup holds one experiment's config, and `workspace` the folders, the cache and the worker
    settings. The results are None if `until` comes before "evaluate". If a run adds a weighting
    scheme to an experiment on several corpora that has no results yet, that experiment is run and
    yielded first.
    """
    prepare_studies(setups, workspace.data_dir)
    for setup in setups:
        if base := missing_base_run(setup, workspace.out):
            log.info(
                "%s has no stored results to add the new scheme to, so it is run first.",
                base.config.name,
            )
            yield base, run_setup(base, workspace, until)
        yield setup, run_setup(setup, workspace, until)


def missing_base_run(setup: RunSetup, out: Path) -> RunSetup | None:
    """Return the experiment that must be run before `setup` can add a weighting scheme to it.

    `setup` describes one run, which may extend another's results through `--scheme`. Return None if
    it extends none, or if those results are already in the folder `out`.
    """
    base = setup.adds_to
    return base if base and not holds_full_run(out / base.config.name) else None


def prepare_studies(setups: Sequence[RunSetup], data_dir: Path) -> None:
    """Check the weighting schemes and fetch the corpora of all multi-corpus experiments.

    This makes a mistake show before any run starts. Setups of single-corpus configs are ignored.
    """
    study_setups = [setup for setup in setups if setup.study]
    for setup in study_setups:
        find_schemes(setup)
    ensure_corpora([setup.config.corpus for setup in study_setups], data_dir)


def ensure_corpora(corpora: Sequence[CorpusSettings], data_dir: Path) -> None:
    """Make sure that all corpora are on disk, downloading public ones into `data_dir` if needed.

    If any of the user's files are missing, first raise one `TwcatError` that names them all.
    """
    paths = dict.fromkeys(getattr(corpus, key) for corpus in corpora for key in PATH_KEYS)
    absent = [path for path in paths if path and Path(path) != STDIN and not Path(path).exists()]
    if absent:
        raise TwcatError(
            f"{', '.join(absent)} {'does' if len(absent) == 1 else 'do'} not exist. Correct the "
            "list of corpora; a config's paths are relative to its file."
        )
    names = list(dict.fromkeys(corpus.name for corpus in corpora if corpus.name))
    present = find_local_copies(names, data_dir)
    missing = [name for name in names if name not in present]
    if missing:
        log.warning("Downloading what is not yet in %s: %s.", data_dir, ", ".join(missing))
    for name in missing:
        obtain_corpus(name, data_dir)
