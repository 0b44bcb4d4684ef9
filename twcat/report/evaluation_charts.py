"""Draw the charts of `twcat evaluate --report` as SVG text."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.ticker import PercentFormatter

from twcat.report.drawing import COLOURS, open_chart

Rows = Sequence[Mapping[str, float]]
_MAX_LABEL_LENGTH = 22


def draw_calibration(bins: Rows) -> str:
    """Return an SVG reliability diagram: the accuracy of each bin against its mean score.

    Each of `bins` is a dict with "score", "accuracy" and the number of "documents".
    """
    scores = np.array([row["score"] for row in bins])
    accuracies = np.array([row["accuracy"] for row in bins])
    sizes = np.array([row["documents"] for row in bins])
    with open_chart(3.8, 3.6) as (axes, svg):
        axes.plot([0, 1], [0, 1], color="#888888", linewidth=0.7, label="perfectly calibrated")
        axes.plot(scores, accuracies, color=COLOURS[0], linewidth=1)
        areas = 8 + 220 * sizes / sizes.sum()
        axes.scatter(scores, accuracies, areas, color=COLOURS[0], clip_on=False, zorder=3)
        axes.set(xlabel="score (area: documents)", ylabel="accuracy", xlim=(0, 1), ylim=(0, 1))
        axes.legend(loc="upper left")
    return svg.getvalue()


def draw_coverage(curve: Rows) -> str:
    """Return an SVG chart of accuracy against the share of documents that get an answer.

    Each point of `curve` is a dict with the "share" of documents that pass some score threshold,
    and the "accuracy" on them.
    """
    shares = [row["share"] for row in curve]
    accuracies = [row["accuracy"] for row in curve]
    with open_chart(3.8, 3.6) as (axes, svg):
        axes.plot(shares, accuracies, ".-", color=COLOURS[0], markersize=3, clip_on=False)
        lowest = max(0, min(accuracies) - 0.05)
        axes.set(xlabel="documents answered, most confident first", ylabel="accuracy")
        axes.set(xlim=(0, 1), ylim=(lowest, 1))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(axis="y", color="#ececec")
    return svg.getvalue()


def draw_confusion_matrix(categories: Sequence[str], counts: Sequence[Sequence[int]]) -> str:
    """Return an SVG heat map of a confusion matrix whose rows are the true categories.

    A cell is shaded by its share of its row, so that small categories show too.
    """
    matrix = np.array(counts)
    shares = matrix / np.maximum(1, matrix.sum(axis=1, keepdims=True))
    labels = [
        name if len(name) <= _MAX_LABEL_LENGTH else name[: _MAX_LABEL_LENGTH - 1] + "…"
        for name in categories
    ]
    side = 2.6 + 0.22 * len(labels)
    with open_chart(side, side) as (axes, svg):
        edges = np.arange(len(labels) + 1) - 0.5
        axes.pcolormesh(edges, edges, np.sqrt(shares), cmap="Blues", vmin=0, vmax=1.15)
        for row, column in zip(*matrix.nonzero(), strict=True):
            colour = "white" if shares[row, column] > 0.5 else "black"
            axes.text(column, row, matrix[row, column], ha="center", va="center", size=7, c=colour)
        axes.set_xticks(range(len(labels)), labels, rotation=60, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(labels)), labels)
        axes.invert_yaxis()
        axes.set(xlabel="taken for", ylabel="category")
    return svg.getvalue()
