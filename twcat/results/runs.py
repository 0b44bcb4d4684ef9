"""Write and read a run's folder of results.

A run is "altered" if options changed its config, and "full" otherwise. This module uses only the
standard library, so that the commands which show results start quickly.
"""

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
from twcat.evaluation.mcnemar import Standings
from twcat.storage.csv_text import rows_to_csv, unescape_formula
from twcat.storage.files import write_files

Row = dict[str, Any]

RESULTS_VERSION = 1
MANIFEST_FILE = "manifest.json"
STUDY_FILE = "study.json"
MEASURES = (
    "macro_f1",
    "micro_f1",
    "macro_precision",
    "macro_recall",
    "micro_precision",
    "micro_recall",
)

_KEY_TYPES = dict.fromkeys(("task", "scheme", "classifier"), str)
_SCORE_TYPES = dict.fromkeys((*MEASURES, *MULTILABEL_MEASURES), float)
# For each CSV file of a run, these are the columns that twcat reads back and their types.
COLUMN_TYPES: dict[str, dict[str, type]] = {
    "scores": {**_KEY_TYPES, "trial": int, **_SCORE_TYPES},
    "summary": {**_KEY_TYPES, **_SCORE_TYPES},
    "categories": {**_KEY_TYPES, "category": str, "documents": int, "f1": float},
    "confusions": {**_KEY_TYPES, "category": str, "taken_for": str, "count": int},
    "mcnemar": {
        **dict.fromkeys(("task", "classifier", "first", "second", "winner"), str),
        **dict.fromkeys(("trial", "only_first", "only_second"), int),
    },
    "comparison": {
        **dict.fromkeys(("scheme", "classifier", "verdict"), str),
        **dict.fromkeys(("macro_f1", "macro_f1_low", "macro_f1_high"), float),
        **dict.fromkeys(("micro_f1", "micro_f1_low", "micro_f1_high"), float),
        **dict.fromkeys(("difference", "p_holm", "difference_low", "difference_high"), float),
    },
    "weights": {"category": str, "term": str, "cf": int, "scheme": str, "factor": float},
    "selection": {**_KEY_TYPES, "size": str, "terms": int, **_SCORE_TYPES},
}
# Results of older releases lack the first two columns, and single-label results lack the rest.
_OPTIONAL_COLUMNS = {"difference_low", "difference_high", *MULTILABEL_MEASURES}
# These can be tiny or huge, so they are written with six significant digits, not six decimals.
_WIDE_RANGE_COLUMNS = ("c", "gamma", "p_value", "p_holm", "factor")
_REQUIRED_MANIFEST_KEYS = (
    "name", "altered", "split", "trials", "corpus.documents", "corpus.categories",
    "corpus.duplicates", "config.corpus.name", "config.description", "config.comparison",
    "config.significance.level", "config.significance.pairs", "config.weighting.vocabulary",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Run:
    """The stored results of one experiment on one corpus. Its CSV files are read on first use."""

    folder: Path
    manifest: dict[str, Any]
    _loaded_rows: dict[str, list[Row]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Return the name that the run's config gave it, such as "reuters52" or "wider/mr"."""
        return self.manifest["name"]

    @property
    def corpus(self) -> str | None:
        """Return the name of the run's public corpus, such as "la12", or None for a user's data."""
        return self.manifest["config"]["corpus"]["name"]

    @property
    def multilabel(self) -> bool:
        """Return whether a document of the corpus can have several labels."""
        return self.manifest["corpus"].get("multilabel", False)

    @property
    def n_trials(self) -> int:
        """Return the number of train/test splits or folds."""
        return len(self.manifest["trials"])

    @property
    def altered(self) -> str:
        """Return how the run's settings differ from its config file, as "key=value; ..." or ""."""
        return "; ".join(self.manifest["altered"])

    def make_notes(self) -> list[str]:
        """Return the notes to print under the run's scores.

        The first gives the number of trials. Any others mention sampling, feature selection and
        changes to the config, in that order.
        """
        trials = plural(self.n_trials, "fold" if self.manifest["split"] == "folds" else "trial")
        notes = [f"Mean of {trials}." if self.n_trials > 1 else f"From {trials}."]
        corpus = self.manifest["corpus"]
        if full_corpus := corpus.get("sampled_from"):
            notes.append(
                f"On a sample: {corpus['documents']:,} of the {full_corpus['documents']:,} "
                f"documents, in {corpus['categories']:,} of the {full_corpus['categories']:,} "
                "categories."
            )
        notes += self.make_selection_notes()
        if self.altered:
            notes.append(f"ALTERED RUN, not the full experiment: {self.altered}.")
        return notes

    def make_selection_notes(self) -> list[str]:
        """Return a note on how many terms feature selection kept, or no note if it kept all."""
        selection = self.manifest["config"].get("selection")
        if not selection or selection["terms"][-1] == "all":
            return []
        return [f"With the top {selection['terms'][-1]:,} terms by {selection['method']}."]

    def rows(self, name: str) -> list[Row]:
        """Return the rows of the run's file `NAME.csv`, or an empty list if it has no such file.

        Each row is a dict by column name, and `name` is a stem such as "scores".
        """
        if name not in self._loaded_rows:
            path = self.folder / f"{name}.csv"
            self._loaded_rows[name] = _read_rows(path, COLUMN_TYPES[name]) if path.exists() else []
        return self._loaded_rows[name]

    def select_rows(self, name: str, task: str, scheme: str, classifier: str) -> list[Row]:
        """Return the rows of the run's file `NAME.csv` for one weighting scheme and classifier.

        `name` is a stem such as "scores", and `task` is "multiclass" or "binary". Each row is a
        dict by column name.
        """
        return [
            row
            for row in self.rows(name)
            if (row["task"], row["scheme"], row["classifier"]) == (task, scheme, classifier)
        ]

    def list_tasks(self, name: str = "scores") -> list[str]:
        """Return the distinct tasks ("multiclass", "binary") in the run's file `NAME.csv`."""
        return list(dict.fromkeys(row["task"] for row in self.rows(name)))

    def describe_task(self, task: str) -> str:
        """Return a phrase for titles, such as "the binary task", for "binary" or "multiclass".

        With multi-label data, both give a yes or no for each label. The phrase then says how terms
        are weighted: "the local policy" (separately per label) or "pooled weights".
        """
        if not self.multilabel:
            return f"the {task} task"
        return "the local policy" if task == "binary" else "pooled weights"

    def compute_means(self, task: str, measure: str) -> dict[tuple[str, str], float]:
        """Return a score's mean over the train/test splits, by (weighting scheme, classifier).

        `task` is "multiclass" or "binary", and `measure` names the score, such as "macro_f1". Raise
        `TwcatError` if a multi-label score is asked of single-label data.
        """
        if measure in MULTILABEL_MEASURES and not self.multilabel:
            raise TwcatError(
                f"{self.name} has one label per document, and {measure} is only for multi-label "
                "data. Choose another --measure."
            )
        scores: dict[tuple[str, str], list[float]] = {}
        for row in self.rows("scores"):
            if row["task"] == task:
                scores.setdefault((row["scheme"], row["classifier"]), []).append(row[measure])
        return {pair: fmean(trial_scores) for pair, trial_scores in scores.items()}

    def load_standings(self) -> dict[tuple[str, str], Standings]:
        """Return which weighting schemes beat which by McNemar's test.

        The keys are ("multiclass" or "binary", classifier name).
        """
        tests: dict[tuple[str, str], list[Row]] = {}
        for row in self.rows("mcnemar"):
            tests.setdefault((row["task"], row["classifier"]), []).append(row)
        return {key: Standings(rows) for key, rows in tests.items()}

    def limit_trials(self, n_trials: int) -> "Run":
        """Return a copy with only the scores and tests of the first `n_trials` train/test splits.

        The copy can be compared with a run that has fewer splits.
        """
        rows = {
            name: [row for row in self.rows(name) if row["trial"] <= n_trials]
            for name in ("scores", "mcnemar")
        }
        manifest = {**self.manifest, "trials": self.manifest["trials"][:n_trials]}
        return Run(self.folder, manifest, rows)


def choose_run_folder(out: Path, name: str, altered: bool) -> Path:
    """Return the folder to write a run to, which is normally `out/name`.

    A run whose config was changed (`altered`) goes to `out/altered/name` if it would otherwise
    overwrite a run of the unchanged config.
    """
    if altered and holds_full_run(out / name):
        return out / ALTERED_FOLDER / name
    return out / name


def write_run(folder: Path, manifest: dict[str, Any], files: Mapping[str, Sequence[Row]]) -> Run:
    """Write an experiment's results to `folder`, and return them as a `Run`.

    `manifest` becomes `manifest.json`. `files` maps a name such as "scores" to the rows of that CSV
    file, which is skipped if it has none. Afterwards, an earlier run's other files are removed.
    """
    replaces_a_run = (folder / MANIFEST_FILE).exists()
    contents = {f"{name}.csv": _format_csv(rows) for name, rows in files.items() if rows}
    contents[MANIFEST_FILE] = json.dumps(manifest, indent=2, ensure_ascii=False) + "\n"
    write_files(folder, contents)
    if replaces_a_run:
        for name in COLUMN_TYPES:
            if f"{name}.csv" not in contents:
                (folder / f"{name}.csv").unlink(missing_ok=True)
    # This file is left over if the config used to list several corpora.
    (folder / STUDY_FILE).unlink(missing_ok=True)
    return Run(folder, manifest)


def find_run(results_dir: Path, name: str) -> Run | None:
    """Return the results stored in `results_dir/name`, or None if it has no `manifest.json`.

    Raise `TwcatError` if the manifest is damaged or comes from a newer twcat.
    """
    path = results_dir / name / MANIFEST_FILE
    if not path.is_file():
        return None
    try:
        manifest = json.loads(path.read_bytes())
        is_newer = manifest["version"] > RESULTS_VERSION
        if not is_newer:
            for key in _REQUIRED_MANIFEST_KEYS:
                reduce(getitem, key.split("."), manifest)  # This raises if the key is missing.
    except (ValueError, KeyError, TypeError):
        raise TwcatError(
            f"{path} is damaged, or was not written by twcat. Remove it and run the config again."
        ) from None
    if is_newer:
        raise TwcatError(f"{path} is from a newer twcat. Upgrade twcat to read it.")
    return Run(path.parent, manifest)


def require_run(results_dir: Path, name: str) -> Run:
    """Return the run stored in `results_dir/name`, or raise `TwcatError` if there is none."""
    run = find_run(results_dir, name)
    if run is None:
        raise TwcatError(describe_missing_results(results_dir, name))
    return run


def describe_missing_results(results_dir: Path, name: str, config: str | None = None) -> str:
    """Return an error message that says the named results are missing and how to make them.

    `config` is the config file to name in the suggested command, by default guessed from `name`.
    """
    command = format_run_command(name, results_dir, config)
    return f"{results_dir} has no results for {name}. Make them with `{command}`."


def format_run_command(name: str, results_dir: Path, config: str | None = None) -> str:
    """Return the `twcat run` command line that makes the named results in `results_dir`.

    Without `config`, the config is guessed from the name: `CONFIG/VARIANT` is made by `CONFIG`.
    """
    config = config or name.rpartition("/")[0] or name
    out_option = "" if results_dir == Path("results") else f" --out {results_dir}"
    return f"twcat run {config}{out_option}"


def find_all_runs(results_dir: Path) -> list[Run]:
    """Return the results of all experiment runs that are stored at any depth under `results_dir`.

    Its subfolder `altered`, where runs with changed settings are set aside, is skipped.
    """
    names = sorted(
        path.parent.relative_to(results_dir) for path in results_dir.rglob(MANIFEST_FILE)
    )
    return [
        require_run(results_dir, name.as_posix())
        for name in names
        if (results_dir / name / "scores.csv").exists() and name.parts[:1] != (ALTERED_FOLDER,)
    ]


def holds_full_run(folder: Path) -> bool:
    """Return whether `folder` holds results that were made with an unchanged config.

    For an experiment on several corpora, one such corpus is enough. Results that cannot be read
    count too, so that they are not overwritten.
    """
    if (folder / STUDY_FILE).exists():
        return any(holds_full_run(path.parent) for path in folder.glob(f"*/{MANIFEST_FILE}"))
    try:
        run = find_run(folder.parent, folder.name)
    except TwcatError:
        return True
    return run is not None and not run.altered


def _format_csv(rows: Sequence[Row]) -> str:
    """Return the rows as CSV text, with the first row's keys as the header."""
    header = list(rows[0])
    body = [[_format_value(column, value) for column, value in row.items()] for row in rows]
    return rows_to_csv([header, *body])


def _format_value(column: str, value: Any) -> str:
    """Return a value as the text of a CSV cell, with floats rounded and booleans in lower case.

    `column` is the column's name, which decides between six decimals and six significant digits.
    """
    if isinstance(value, float):
        return f"{value:.6g}" if column in _WIDE_RANGE_COLUMNS else f"{value:.6f}"
    if isinstance(value, bool):
        return str(value).lower()
    return str(value)


def _read_rows(path: Path, column_types: Mapping[str, type]) -> list[Row]:
    """Read a results CSV file, converting the listed columns and leaving the others as text.

    Raise `TwcatError` with the line number if a column is missing or a number is invalid.
    """
    rows = []
    with path.open(encoding="utf-8-sig", newline="") as stream:
        reader = csv.DictReader(stream)
        try:
            for row in reader:
                typed_values = {
                    name: unescape_formula(row[name]) if convert is str else convert(row[name])
                    for name, convert in column_types.items()
                    if name in row or name not in _OPTIONAL_COLUMNS
                }
                if any(
                    isinstance(value, float) and not math.isfinite(value)
                    for value in typed_values.values()
                ):
                    raise ValueError("a value is NaN or infinite")
                rows.append(row | typed_values)
        except (ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
            raise TwcatError(
                f"{path}, line {reader.line_num}, is damaged ({error}). Restore it, "
                "or run the config again."
            ) from None
    return rows
