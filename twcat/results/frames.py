"""A run's tables as pandas DataFrames."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from twcat.errors import TwcatError, abridge
from twcat.results.runs import FILES, MANIFEST, Run, find_run

if TYPE_CHECKING:
    import pandas as pd


def load_results(folder: str | PathLike[str]) -> "dict[str, pd.DataFrame]":
    """The tables of one run, such as `results/reuters52`, by the names of their CSV files.

    Every run has `scores` and `summary`, and may have `categories`, `confusions`, `mcnemar`,
    `comparison` and `weights`. Names stay text, even a category called `NA` or `007`.
    """
    path = Path(folder).expanduser()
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
    return {name: _frame(run, name) for name in FILES if run.rows(name)}


def _frame(run: Run, name: str) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(run.rows(name))
    # `Run.rows` has typed the columns that twcat reads back, all names among them.
    for column in set(frame.columns) - set(FILES[name]):
        if column == "on_grid_edge":
            frame[column] = frame[column].map({"true": True, "false": False}).astype("boolean")
            continue
        numbers = pd.to_numeric(frame[column], errors="coerce")
        if (numbers.notna() | (frame[column] == "")).all():
            frame[column] = numbers
    return frame
