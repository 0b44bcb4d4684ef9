"""`twcat verify`: recompute, and compare with what is stored."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from twcat.base.errors import TwcatError
from twcat.base.names import MULTILABEL_MEASURES, TABLES_FOLDER
from twcat.base.progress import log
from twcat.config.schema import Setup
from twcat.report.publish import derived_files
from twcat.results.runs import MEASURES, Run, require_run
from twcat.workflows.run import Workspace, run_setup
from twcat.workflows.study import prepare_studies

Difference = list[str]
COLUMNS = ("file", "cell", "stored", "recomputed")
_SCORES = (*MEASURES, *MULTILABEL_MEASURES)
# For each file, the columns that name a row and those that are compared.
_COMPARED = {
    "scores": (("task", "scheme", "classifier", "trial"), _SCORES),
    "summary": (("task", "scheme", "classifier"), _SCORES),
    "categories": (("task", "scheme", "classifier", "category"), ("f1",)),
    "mcnemar": (
        ("task", "classifier", "trial", "first", "second"),
        ("only_first", "only_second", "winner"),
    ),
    "comparison": (("scheme", "classifier"), ("macro_f1", "micro_f1", "verdict")),
    "weights": (("category", "term", "scheme"), ("factor",)),
    "selection": (("task", "scheme", "classifier", "size"), _SCORES),
}


def verify(setups: Sequence[Setup], workspace: Workspace, tolerance: float) -> list[Difference]:
    """`workspace.out` holds the stored results, and is only read."""
    stored = [require_run(workspace.out, setup.config.name) for setup in setups]
    for run in stored:
        if run.altered:
            raise TwcatError(
                f"{run.folder} holds an altered run ({run.altered}). Run the config in full first."
            )
    prepare_studies(setups, workspace.data_dir)
    differences: list[Difference] = []
    with tempfile.TemporaryDirectory() as scratch, workspace.for_several_runs() as shared:
        for setup, old in zip(setups, stored, strict=True):
            new = run_setup(setup, replace(shared, out=Path(scratch)), until="significance")
            assert new is not None
            differences += compare_runs(old, new, tolerance)
            log.info("%s: compared %s rows of scores.", old.name, len(new.rows("scores")))
    return differences + list(stale_tables(workspace.out))


def compare_runs(stored: Run, recomputed: Run, tolerance: float) -> Iterator[Difference]:
    """Counts of documents may differ by the tolerance as a share of the test part."""
    digests = [run.manifest["corpus"].get("digest", "")[:12] for run in (stored, recomputed)]
    if digests[0] != digests[1]:
        yield [f"{stored.name}/manifest.json", "corpus digest", *digests]
    n_tested = recomputed.manifest["trials"][0]["test"]
    for name, (keys, columns) in _COMPARED.items():
        file = f"{stored.name}/{name}.csv"
        old, new = (
            {tuple(row[key] for key in keys): row for row in run.rows(name)}
            for run in (stored, recomputed)
        )
        if len(old) < len(stored.rows(name)):
            yield [file, "rows", str(len(stored.rows(name))), str(len(new))]
        for key in new | old:
            cell = " ".join(map(str, key))
            if key not in old or key not in new:
                yield [
                    file,
                    cell,
                    *("present" if key in rows else "missing" for rows in (old, new)),
                ]
                continue
            for column in columns:
                before, after = old[key].get(column, "missing"), new[key].get(column, "missing")
                allowed = tolerance * n_tested if isinstance(after, int) else tolerance
                is_text = isinstance(before, str) or isinstance(after, str)
                if before != after and (is_text or abs(before - after) > allowed):
                    yield [file, f"{cell} {column}", str(before), str(after)]


def stale_tables(results: Path) -> Iterator[Difference]:
    """The stored tables must be just what the stored scores give."""
    for name, expected in derived_files(results).items():
        path, file = results / TABLES_FOLDER / name, f"{TABLES_FOLDER}/{name}"
        if not path.exists():
            yield [file, "", "missing", "present"]
            continue
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
        for number, pair in enumerate(zip_longest(lines, expected.splitlines(), fillvalue=""), 1):
            cells = (line.split("," if name.endswith(".csv") else "|") for line in pair)
            for column, (old, new) in enumerate(zip_longest(*cells, fillvalue=""), 1):
                if old.strip() != new.strip() and old.strip(" -") + new.strip(" -"):
                    yield [file, f"line {number}, cell {column}", old.strip(), new.strip()]
