"""The charts of `twcat evaluate --report`."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.ticker import PercentFormatter

from twcat.report.drawing import COLOURS, chart

Rows = Sequence[Mapping[str, float]]
_LONGEST_NAME = 22


def calibration(bins: Rows) -> str:
    with chart(3.8, 3.6) as (axes, svg):
        scores, accuracies, sizes = (
            np.array([row[key] for row in bins]) for key in ("score", "accuracy", "documents")
        )
        axes.plot([0, 1], [0, 1], color="#888888", linewidth=0.7, label="perfectly calibrated")
        axes.plot(scores, accuracies, color=COLOURS[0], linewidth=1)
        areas = 8 + 220 * sizes / sizes.sum()
        axes.scatter(scores, accuracies, areas, color=COLOURS[0], clip_on=False, zorder=3)
        axes.set(xlabel="score (area: documents)", ylabel="accuracy", xlim=(0, 1), ylim=(0, 1))
        axes.legend(loc="upper left")
    return svg.getvalue()


def coverage(curve: Rows) -> str:
    with chart(3.8, 3.6) as (axes, svg):
        shares, accuracies = ([row[key] for row in curve] for key in ("share", "accuracy"))
        axes.plot(shares, accuracies, ".-", color=COLOURS[0], markersize=3, clip_on=False)
        lowest = max(0, min(accuracies) - 0.05)
        axes.set(xlabel="documents answered, surest first", ylabel="accuracy")
        axes.set(xlim=(0, 1), ylim=(lowest, 1))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(axis="y", color="#ececec")
    return svg.getvalue()


def confusion(names: Sequence[str], counts: Sequence[Sequence[int]]) -> str:
    """Each row is shaded by its own documents, so that small categories show too."""
    table, side = np.array(counts), 2.6 + 0.22 * len(names)
    shares = table / np.maximum(1, table.sum(axis=1, keepdims=True))
    short = [n if len(n) <= _LONGEST_NAME else n[: _LONGEST_NAME - 1] + "…" for n in names]
    with chart(side, side) as (axes, svg):
        edges = np.arange(len(names) + 1) - 0.5
        axes.pcolormesh(edges, edges, np.sqrt(shares), cmap="Blues", vmin=0, vmax=1.15)
        for row, column in zip(*table.nonzero(), strict=True):
            colour = "white" if shares[row, column] > 0.5 else "black"
            axes.text(column, row, table[row, column], ha="center", va="center", size=7, c=colour)
        axes.set_xticks(range(len(names)), short, rotation=60, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(names)), short)
        axes.invert_yaxis()
        axes.set(xlabel="taken for", ylabel="category")
    return svg.getvalue()
