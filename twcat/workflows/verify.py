"""Carry out `twcat verify`: recompute results, and compare them with the stored ones."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from twcat.base.errors import TwcatError
from twcat.base.names import MULTILABEL_MEASURES, TABLES_FOLDER
from twcat.base.progress import log
from twcat.config.schema import RunSetup
from twcat.report.publish import render_table_files
from twcat.results.runs import MEASURES, Row, Run, require_run
from twcat.workflows.run import Workspace, run_setup
from twcat.workflows.study import prepare_studies

Difference = list[str]
"""A difference is a table row with the `DIFFERENCE_COLUMNS`."""
DIFFERENCE_COLUMNS = ("file", "cell", "stored", "recomputed")
_SCORES = (*MEASURES, *MULTILABEL_MEASURES)
# Each file has the columns that identify a row, and then the columns that are compared.
_COMPARED_COLUMNS = {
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


def verify_results(
    setups: Sequence[RunSetup], workspace: Workspace, tolerance: float
) -> list[Difference]:
    """Run experiments again, and return each stored value that differs by more than `tolerance`.

    `setups` has each experiment's config. A difference is [file, row and column, stored value,
    recomputed value]. The stored results are in the folder `workspace.out`, which is only read.
    Raise `TwcatError` if a run is missing there, or was made with a changed config.
    """
    stored_runs = [require_run(workspace.out, setup.config.name) for setup in setups]
    for run in stored_runs:
        if run.altered:
            raise TwcatError(
                f"{run.folder} holds an altered run ({run.altered}), which cannot be verified. "
                "Run the config without changes first."
            )
    prepare_studies(setups, workspace.data_dir)
    differences: list[Difference] = []
    with tempfile.TemporaryDirectory() as scratch:
        scratch_workspace = replace(workspace, out=Path(scratch))
        for setup, stored in zip(setups, stored_runs, strict=True):
            recomputed = run_setup(setup, scratch_workspace, until="significance")
            assert recomputed is not None
            differences += _compare_runs(stored, recomputed, tolerance)
            log.info("%s: compared %s rows of scores.", stored.name, len(recomputed.rows("scores")))
    return differences + list(compare_table_files(workspace.out))


def _compare_runs(stored: Run, recomputed: Run, tolerance: float) -> Iterator[Difference]:
    """Yield [file, row and column, stored value, recomputed value] wherever two runs differ.

    The corpus's hash and the result files are compared, and numbers may differ by `tolerance`.
    """
    digests = [run.manifest["corpus"].get("digest", "")[:12] for run in (stored, recomputed)]
    if digests[0] != digests[1]:
        yield [f"{stored.name}/manifest.json", "corpus digest", *digests]
    n_tested = recomputed.manifest["trials"][0]["test"]
    for name, (key_columns, value_columns) in _COMPARED_COLUMNS.items():
        file = f"{stored.name}/{name}.csv"
        old_rows = _index_rows(stored.rows(name), key_columns)
        new_rows = _index_rows(recomputed.rows(name), key_columns)
        if len(old_rows) < len(stored.rows(name)):  # The stored file has a row twice.
            yield [file, "rows", str(len(stored.rows(name))), str(len(new_rows))]
        for key in new_rows | old_rows:
            row_name = " ".join(map(str, key))
            if key not in old_rows:
                yield [file, row_name, "missing", "present"]
            elif key not in new_rows:
                yield [file, row_name, "present", "missing"]
            else:
                for column in value_columns:
                    old = old_rows[key].get(column, "missing")
                    new = new_rows[key].get(column, "missing")
                    if _exceeds_tolerance(old, new, tolerance, n_tested):
                        yield [file, f"{row_name} {column}", str(old), str(new)]


def _index_rows(rows: list[Row], key_columns: Sequence[str]) -> dict[tuple[object, ...], Row]:
    """Return the rows keyed by the tuple of their values in `key_columns`."""
    return {tuple(row[column] for column in key_columns): row for row in rows}


def _exceeds_tolerance(old: str | float, new: str | float, tolerance: float, n_tested: int) -> bool:
    """Return whether a stored and a recomputed result differ by more than is allowed.

    Texts must be equal, and floats may differ by `tolerance`. Integers count documents, and may
    differ by `tolerance * n_tested`, where `n_tested` is the size of the test set.
    """
    if isinstance(old, str) or isinstance(new, str):
        return old != new
    allowed = tolerance * n_tested if isinstance(new, int) else tolerance
    return abs(old - new) > allowed


def compare_table_files(results_dir: Path) -> Iterator[Difference]:
    """Yield each value in the files of `results_dir/tables` that the stored scores do not give.

    Those files hold our versions of the paper's tables, as CSV and Markdown. Each difference is
    [file, position, stored text, expected text].
    """
    for name, expected_text in render_table_files(results_dir).items():
        path = results_dir / TABLES_FOLDER / name
        file = f"{TABLES_FOLDER}/{name}"
        if not path.exists():
            yield [file, "", "missing", "present"]
            continue
        separator = "," if name.endswith(".csv") else "|"
        stored_lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
        line_pairs = zip_longest(stored_lines, expected_text.splitlines(), fillvalue="")
        for line_number, (old_line, new_line) in enumerate(line_pairs, 1):
            cells = zip_longest(old_line.split(separator), new_line.split(separator), fillvalue="")
            for column, (old, new) in enumerate(cells, 1):
                # The length of the dashes under a Markdown header does not matter.
                has_content = old.strip(" -") or new.strip(" -")
                if has_content and old.strip() != new.strip():
                    yield [file, f"line {line_number}, cell {column}", old.strip(), new.strip()]
