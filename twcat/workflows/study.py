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
    """Run each config up to the stage `until`, and yield it with its results.

    If a config adds a scheme to a study that has no results yet, that study is run first.
    """
    prepare_studies(setups, workspace.data_dir)
    for setup in setups:
        if base := missing_base_run(setup, workspace.out):
            log.info("%s has no results to add to, so they are computed first.", base.config.name)
            yield base, run_setup(base, workspace, until)
        yield setup, run_setup(setup, workspace, until)


def missing_base_run(setup: RunSetup, out: Path) -> RunSetup | None:
    """Return the run that this one adds a scheme to, if its results are not yet in `out`."""
    base = setup.adds_to
    return base if base and not holds_full_run(out / base.config.name) else None


def prepare_studies(setups: Sequence[RunSetup], data_dir: Path) -> None:
    """Check the schemes and fetch the corpora of all runs in studies, so that none fails late."""
    study_setups = [setup for setup in setups if setup.study]
    for setup in study_setups:
        find_schemes(setup)
    ensure_corpora([setup.config.corpus for setup in study_setups], data_dir)


def ensure_corpora(corpora: Sequence[CorpusSettings], data_dir: Path) -> None:
    """Raise one error that names all missing files, or else download any missing known corpora."""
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
