"""What all charts share: one style, and SVG text that is the same on every run."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#555555", "#e69f00")
_MARKERS = "os^DvP"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # the browser draws the text, in any script
    "svg.hashsalt": "twcat",  # the same results give the same bytes
    "text.parse_math": False,  # a $ in a user's name is a $
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def scatter(
    axes: Any,
    points: Sequence[tuple[float, float]],
    series: int,
    label: str,
    size: int = 18,
    hollow: bool = False,
) -> None:
    colour, marker = COLOURS[series % len(COLOURS)], _MARKERS[series % len(_MARKERS)]
    x, y = [point[0] for point in points], [point[1] for point in points]
    face, edge = ("none", colour) if hollow else (colour, "none")
    axes.scatter(
        x,
        y,
        size * (1 + hollow),
        marker=marker,
        facecolors=face,
        edgecolors=edge,
        alpha=0.75,
        label=label,
        zorder=3,
    )


@contextmanager
def chart(width: float, height: float) -> Iterator[tuple[Any, io.StringIO]]:
    svg = io.StringIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((width, height), layout="constrained")
        yield figure.add_subplot(), svg
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
