"""Open stored results by a name that the user gives, for a command or as pandas DataFrames."""

from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from twcat.base.errors import TwcatError, abridge
from twcat.results.runs import (
    COLUMN_TYPES,
    MANIFEST_FILE,
    STUDY_FILE,
    Row,
    describe_missing_results,
    find_run,
)
from twcat.results.studies import find_study

if TYPE_CHECKING:
    import pandas as pd


def load_results(folder: str | PathLike[str]) -> "dict[str, pd.DataFrame]":
    """Load the results that `twcat run` or `twcat compare` stored, as pandas DataFrames.

    Parameters
    ----------
    folder : str or path-like
        The folder of one run, such as "results/reuters52", or of a study of several corpora, such
        as "results/wider".

    Returns
    -------
    dict of str to pandas.DataFrame
        One frame for each CSV file, under the file's name without the suffix. Every run has the
        first two, and has the others if its config asked for them:

        - "scores": the measures for each task, scheme, classifier and trial (train/test split).
        - "summary": the mean and standard deviation of each measure over the trials.
        - "categories": precision, recall and F1 for each category.
        - "confusions": the most common pairs of a true and a wrongly predicted category.
        - "mcnemar": McNemar's test for pairs of schemes, in each trial.
        - "comparison": the ranking that `twcat compare` prints.
        - "weights": each scheme's factor for the terms of the config's `case_study`.
        - "selection": the summary for each number of selected terms.

        The frames of a study have an extra column "corpus". Names stay strings, even for a
        category called "NA" or "007".

    Raises
    ------
    TwcatError
        If the folder holds no results, or if they are damaged, unfinished or from a newer twcat.

    Examples
    --------
    >>> import twcat
    >>> tables = twcat.load_results("results/reuters52")
    >>> sorted(tables)
    ['categories', 'confusions', 'mcnemar', 'scores', 'summary', 'weights']
    >>> summary = tables["summary"].query("task == 'multiclass' and classifier == 'knn'")
    >>> summary["scheme"].tolist()
    ['tf', 'idf', 'tf.idf', 'tf.icf']
    """
    path = Path(folder).expanduser()
    if study := find_study(path, ""):
        runs = [(corpus, run) for corpus in study.runs for run in study.list_corpus_runs(corpus)]
        tables = {
            name: [{"corpus": corpus, **row} for corpus, run in runs for row in run.rows(name)]
            for name in COLUMN_TYPES
        }
    elif run := find_run(path, ""):
        tables = {name: run.rows(name) for name in COLUMN_TYPES}
    else:
        run_folders = sorted(manifest.parent for manifest in path.glob(f"*/{MANIFEST_FILE}"))
        if run_folders:
            hint = f"Name one of the runs in it: {abridge(run_folders)}."
        else:
            hint = (
                "Name a folder that `twcat run` or `twcat compare` wrote, which has a "
                f"{MANIFEST_FILE}."
            )
        raise TwcatError(f"{path} is not the folder of a run. {hint}")
    return {name: _make_frame(rows, name) for name, rows in tables.items() if rows}


load_results.__module__ = "twcat"  # A pickle must name only the public API.


def _make_frame(rows: list[Row], table_name: str) -> "pd.DataFrame":
    """Return the rows of a results file as a DataFrame, with numeric and boolean columns typed.

    `table_name` is the CSV file's name without its suffix, such as "scores".
    """
    import pandas as pd

    frame = pd.DataFrame(rows)
    # `Run.rows` has already typed the columns that twcat reads back, which include all names.
    for column in set(frame.columns) - {"corpus", *COLUMN_TYPES[table_name]}:
        if column == "on_grid_edge":
            frame[column] = frame[column].map({"true": True, "false": False}).astype("boolean")
            continue
        numbers = pd.to_numeric(frame[column], errors="coerce")
        if (numbers.notna() | (frame[column] == "")).all():
            frame[column] = numbers
    return frame


def locate_results(results_dir: Path, name: str) -> tuple[Path, str]:
    """Find the stored results that a command's NAME means, and return (parent folder, name).

    `name` may be a folder under `results_dir`, a path to such a folder, or the config file that
    made the results. Raise `TwcatError` if it is none of these.
    """
    path = Path(name)
    if _holds_results(results_dir / name):
        return results_dir, name
    if _holds_results(path):
        return path.parent, path.name
    config_file = None
    if path.suffix.lower() in (".yaml", ".yml") and path.is_file():
        config_file = name
        name = _read_results_name(config_file)
        if _holds_results(results_dir / name):
            return results_dir, name
    for folder in (results_dir / name, path):
        if subfolders := list(filter(_holds_results, sorted(folder.glob("*/")))):
            quantity = "several runs" if len(subfolders) > 1 else "a run in a subfolder"
            raise TwcatError(f"{folder} holds {quantity}. Name one: {abridge(subfolders)}.")
    message = describe_missing_results(results_dir, name, config_file)
    stored_names = [folder.name for folder in results_dir.glob("*/") if _holds_results(folder)]
    if close_names := get_close_matches(name, stored_names, 1):
        message += f" Or did you mean {close_names[0]}?"
    raise TwcatError(message)


def _holds_results(folder: Path) -> bool:
    """Return whether `folder` itself holds an experiment's results, on one corpus or several."""
    return (folder / MANIFEST_FILE).is_file() or (folder / STUDY_FILE).is_file()


def _read_results_name(config_file: str) -> str:
    """Return the name of the folder in which a config file's results are stored.

    If the config has variants (named sets of changes), this is the folder that holds them all.
    """
    from twcat.config.files import load_setups

    names = [(setup.study or setup.config).name for setup in load_setups(config_file)]
    return names[0] if len(set(names)) == 1 else names[0].rpartition("/")[0]
