"""A run's tables as pandas DataFrames."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from twcat.base.errors import TwcatError, abridge
from twcat.results.runs import FILES, MANIFEST, Row, find_run
from twcat.results.studies import find_study

if TYPE_CHECKING:
    import pandas as pd


def load_results(folder: str | PathLike[str]) -> "dict[str, pd.DataFrame]":
    """The tables of one run, such as `results/reuters52`, by the names of their CSV files.

    Every run has `scores` and `summary`, and may have `categories`, `confusions`, `mcnemar`,
    `comparison`, `weights` and `selection`. Names stay text, even a category called `NA` or `007`.
    A study of several corpora, such as `results/wider`, gives the same with a column `corpus`.
    """
    path = Path(folder).expanduser()
    if study := find_study(path, ""):
        runs = [(corpus, run) for corpus in study.runs for run in study.runs_of(corpus)]
        tables = {
            name: [{"corpus": corpus, **row} for corpus, run in runs for row in run.rows(name)]
            for name in FILES
        }
        return {name: _frame(rows, name) for name, rows in tables.items() if rows}
    run = find_run(path, "")
    if run is None:
        inside = sorted(manifest.parent for manifest in path.glob(f"*/{MANIFEST}"))
        raise TwcatError(
            f"{path} is not the folder of a run. "
            + (
                f"Name one of those in it: {abridge(inside)}."
                if inside
                else f"Name one that `twcat run` or `twcat compare` wrote: it holds {MANIFEST}."
            )
        )
    return {name: _frame(run.rows(name), name) for name in FILES if run.rows(name)}


load_results.__module__ = "twcat"  # so that a pickle names only the public API


def _frame(rows: list[Row], name: str) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(rows)
    # `Run.rows` has typed the columns that twcat reads back, all names among them.
    for column in set(frame.columns) - {"corpus", *FILES[name]}:
        if column == "on_grid_edge":
            frame[column] = frame[column].map({"true": True, "false": False}).astype("boolean")
            continue
        numbers = pd.to_numeric(frame[column], errors="coerce")
        if (numbers.notna() | (frame[column] == "")).all():
            frame[column] = numbers
    return frame
