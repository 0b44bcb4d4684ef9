"""Several setups in one go: check that their corpora are there, then run each."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from twcat.base.errors import TwcatError
from twcat.base.names import STAGES
from twcat.base.progress import log
from twcat.config.schema import Setup
from twcat.corpora.catalog import find_copies
from twcat.corpora.download import obtain_corpus
from twcat.corpora.settings import PATH_KEYS, CorpusSettings
from twcat.experiment.plan import find_schemes
from twcat.readers.archives import STDIN
from twcat.results.runs import Run, holds_full_run
from twcat.workflows.run import Workspace, run_setup


def run_setups(
    setups: Sequence[Setup], workspace: Workspace, until: str = STAGES[-1]
) -> Iterator[tuple[Setup, Run | None]]:
    """A scheme that is added to a study brings the study's own runs along only if they lack."""
    prepare_studies(setups, workspace.data_dir)
    with workspace.for_several_runs() as shared:
        for setup in setups:
            if study := missing_base(setup, workspace.out):
                name = study.config.name
                log.info("%s has no results to add to, so they are computed first.", name)
                yield study, run_setup(study, shared, until)
            yield setup, run_setup(setup, shared, until)


def missing_base(setup: Setup, out: Path) -> Setup | None:
    base = setup.adds_to
    return base if base and not holds_full_run(out / base.config.name) else None


def prepare_studies(setups: Sequence[Setup], data_dir: Path) -> None:
    in_studies = [setup for setup in setups if setup.study]
    for setup in in_studies:
        find_schemes(setup)
    ensure_corpora([setup.config.corpus for setup in in_studies], data_dir)


def ensure_corpora(corpora: Sequence[CorpusSettings], data_dir: Path) -> None:
    """Name every corpus that is missing, and fetch the known ones, before any work."""
    paths = (getattr(corpus, key) for corpus in corpora for key in PATH_KEYS)
    if absent := [
        p for p in dict.fromkeys(paths) if p and Path(p) != STDIN and not Path(p).exists()
    ]:
        raise TwcatError(
            f"{', '.join(absent)} {'does' if len(absent) == 1 else 'do'} not exist. Correct the "
            "list of corpora; a config's paths are relative to its file."
        )
    names = list(dict.fromkeys(corpus.name for corpus in corpora if corpus.name))
    present = find_copies(names, data_dir)
    if missing := [name for name in names if name not in present]:
        log.warning("Not in %s, and so downloaded first: %s.", data_dir, ", ".join(missing))
    for name in missing:
        obtain_corpus(name, data_dir)
