"""Write and read a run's folder of results. Standard library only, for a quick start."""

import csv
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import getitem
from pathlib import Path
from statistics import fmean
from typing import Any

from twcat.base.errors import TwcatError, plural
from twcat.base.names import ALTERED_FOLDER, MULTILABEL_MEASURES
from twcat.evaluation.rankings import Standings
from twcat.storage.csv_text import rows_to_csv, unescape_formula
from twcat.storage.files import write_files

Row = dict[str, Any]

RESULTS_VERSION = 1
MANIFEST = "manifest.json"
STUDY_FILE = "study.json"
MEASURES = (
    "macro_f1",
    "micro_f1",
    "macro_precision",
    "macro_recall",
    "micro_precision",
    "micro_recall",
)

_CELL = dict.fromkeys(("task", "scheme", "classifier"), str)
_SCORES = dict.fromkeys((*MEASURES, *MULTILABEL_MEASURES), float)
# For each file, the columns that twcat reads back, and their types.
FILES: dict[str, dict[str, type]] = {
    "scores": {**_CELL, "trial": int, **_SCORES},
    "summary": {**_CELL, **_SCORES},
    "categories": {**_CELL, "category": str, "documents": int, "f1": float},
    "confusions": {**_CELL, "category": str, "taken_for": str, "count": int},
    "mcnemar": {
        **dict.fromkeys(("task", "classifier", "first", "second", "winner"), str),
        **dict.fromkeys(("trial", "only_first", "only_second"), int),
    },
    "comparison": {
        **dict.fromkeys(("scheme", "classifier", "verdict"), str),
        **{f"{m}_f1{end}": float for m in ("macro", "micro") for end in ("", "_low", "_high")},
        **dict.fromkeys(("difference", "p_holm", "difference_low", "difference_high"), float),
    },
    "weights": {"category": str, "term": str, "cf": int, "scheme": str, "factor": float},
    "selection": {**_CELL, "size": str, "terms": int, **_SCORES},
}
# Older results lack the first two, and those of single-label data the rest.
_MAY_LACK = {"difference_low", "difference_high", *MULTILABEL_MEASURES}
_MANIFEST_KEYS = (
    "name", "altered", "split", "trials", "corpus.documents", "corpus.categories",
    "corpus.duplicates", "config.corpus.name", "config.description", "config.comparison",
    "config.significance.level", "config.significance.pairs", "config.weighting.vocabulary",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Run:
    folder: Path
    manifest: dict[str, Any]
    _loaded: dict[str, list[Row]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.manifest["name"]

    @property
    def corpus(self) -> str | None:
        """The name of its corpus, if that is a known one."""
        return self.manifest["config"]["corpus"]["name"]

    @property
    def multilabel(self) -> bool:
        return self.manifest["corpus"].get("multilabel", False)

    @property
    def n_trials(self) -> int:
        return len(self.manifest["trials"])

    @property
    def altered(self) -> str:
        """Empty for a full run."""
        return "; ".join(self.manifest["altered"])

    def basis(self) -> list[str]:
        """The notes that say what a figure from this run rests on."""
        trials = plural(self.n_trials, "fold" if self.manifest["split"] == "folds" else "trial")
        notes = [f"Mean of {trials}." if self.n_trials > 1 else f"From {trials}."]
        corpus = self.manifest["corpus"]
        if whole := corpus.get("sampled_from"):
            notes.append(
                f"On a sample: {corpus['documents']:,} of the {whole['documents']:,} documents, in "
                f"{corpus['categories']:,} of the {whole['categories']:,} categories."
            )
        notes += self.selection_note()
        return (
            [*notes, f"ALTERED RUN, not the full experiment: {self.altered}."]
            if self.altered
            else notes
        )

    def selection_note(self) -> list[str]:
        selection = self.manifest["config"].get("selection")
        if not selection or selection["terms"][-1] == "all":
            return []
        return [f"With the top {selection['terms'][-1]:,} terms by {selection['method']}."]

    def rows(self, name: str) -> list[Row]:
        """The rows of one of its CSV files; none if the run has no such file."""
        if name not in self._loaded:
            path = self.folder / f"{name}.csv"
            self._loaded[name] = _read_rows(path, FILES[name]) if path.exists() else []
        return self._loaded[name]

    def task_title(self, task: str) -> str:
        """Neither task is multi-class where each label gets a yes or no."""
        if not self.multilabel:
            return f"the {task} task"
        return "the local policy" if task == "binary" else "pooled weights"

    def means(self, task: str, measure: str) -> dict[tuple[str, str], float]:
        """Over trials, by scheme and classifier."""
        if measure in MULTILABEL_MEASURES and not self.multilabel:
            raise TwcatError(
                f"{self.name} has one label per document, and so no {measure}. Choose another "
                "--measure."
            )
        values: dict[tuple[str, str], list[float]] = {}
        for row in self.rows("scores"):
            if row["task"] == task:
                values.setdefault((row["scheme"], row["classifier"]), []).append(row[measure])
        return {cell: fmean(trials) for cell, trials in values.items()}

    def standings(self) -> dict[tuple[str, str], Standings]:
        """By task and classifier."""
        tests: dict[tuple[str, str], list[Row]] = {}
        for row in self.rows("mcnemar"):
            tests.setdefault((row["task"], row["classifier"]), []).append(row)
        return {key: Standings(rows) for key, rows in tests.items()}

    def first_trials(self, n_trials: int) -> "Run":
        """The scores and tests of its first trials, to compare with a shorter run."""
        rows = {
            name: [row for row in self.rows(name) if row["trial"] <= n_trials]
            for name in ("scores", "mcnemar")
        }
        return Run(
            self.folder, {**self.manifest, "trials": self.manifest["trials"][:n_trials]}, rows
        )


def choose_run_folder(out: Path, name: str, altered: bool) -> Path:
    """What is altered goes under `altered` where it would otherwise replace a full run."""
    return out / ALTERED_FOLDER / name if altered and holds_full_run(out / name) else out / name


def write_run(folder: Path, manifest: dict[str, Any], files: Mapping[str, Sequence[Row]]) -> Run:
    replaces_a_run = (folder / MANIFEST).exists()
    contents = {f"{name}.csv": _csv(rows) for name, rows in files.items() if rows}
    write_files(
        folder, {**contents, MANIFEST: json.dumps(manifest, indent=2, ensure_ascii=False) + "\n"}
    )
    for name in FILES if replaces_a_run else ():
        if f"{name}.csv" not in contents:
            (folder / f"{name}.csv").unlink(missing_ok=True)
    (folder / STUDY_FILE).unlink(missing_ok=True)  # from when the config listed corpora
    return Run(folder, manifest)


def find_run(results: Path, name: str) -> Run | None:
    path = results / name / MANIFEST
    if not path.is_file():
        return None
    try:
        manifest = json.loads(path.read_bytes())
        is_newer = manifest["version"] > RESULTS_VERSION
        for key in () if is_newer else _MANIFEST_KEYS:
            reduce(getitem, key.split("."), manifest)
    except (ValueError, KeyError, TypeError):
        raise TwcatError(
            f"{path} is damaged, or is not twcat's. Remove it and run the config again."
        ) from None
    if is_newer:
        raise TwcatError(f"{path} is from a newer twcat. Upgrade twcat to read it.")
    return Run(path.parent, manifest)


def require_run(results: Path, name: str) -> Run:
    run = find_run(results, name)
    if run is None:
        raise TwcatError(no_results(results, name))
    return run


def no_results(results: Path, name: str, config: str | None = None) -> str:
    command = run_command(name, results, config)
    return f"{results} has no results for {name}. Make them with `{command}`."


def run_command(name: str, results: Path, config: str | None = None) -> str:
    config = config or name.rpartition("/")[0] or name  # a variant is made by its config
    return f"twcat run {config}" + ("" if results == Path("results") else f" --out {results}")


def all_runs(results: Path) -> list[Run]:
    """Those at any depth, apart from the altered runs that were set aside."""
    names = sorted(path.parent.relative_to(results) for path in results.rglob(MANIFEST))
    ours = [
        name
        for name in names
        if (results / name / "scores.csv").exists() and name.parts[:1] != (ALTERED_FOLDER,)
    ]
    return [require_run(results, name.as_posix()) for name in ours]


def holds_full_run(folder: Path) -> bool:
    """Itself, or as a study for one of its corpora."""
    if (folder / STUDY_FILE).exists():
        return any(holds_full_run(path.parent) for path in folder.glob(f"*/{MANIFEST}"))
    try:
        run = find_run(folder.parent, folder.name)
    except TwcatError:
        return True  # what cannot be read is left alone
    return run is not None and not run.altered


def _csv(rows: Sequence[Row]) -> str:
    def text(column: str, value: Any) -> str:
        if not isinstance(value, float):
            return str(value).lower() if isinstance(value, bool) else str(value)
        return (
            f"{value:.6g}"
            if column in ("c", "gamma", "p_value", "p_holm", "factor")
            else f"{value:.6f}"
        )

    return rows_to_csv([list(rows[0]), *([text(*item) for item in row.items()] for row in rows)])


def _read_rows(path: Path, types: Mapping[str, type]) -> list[Row]:
    rows = []
    with path.open(encoding="utf-8-sig", newline="") as stream:
        reader = csv.DictReader(stream)
        try:
            for row in reader:
                typed = {
                    name: unescape_formula(row[name]) if kind is str else kind(row[name])
                    for name, kind in types.items()
                    if name in row or name not in _MAY_LACK
                }
                if any(
                    isinstance(value, float) and not math.isfinite(value)
                    for value in typed.values()
                ):
                    raise ValueError("a figure is not a number")
                rows.append(row | typed)
        except (ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
            raise TwcatError(
                f"{path}, line {reader.line_num}, is damaged ({error}). Restore it, "
                "or run the config again."
            ) from None
    return rows
