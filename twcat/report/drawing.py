"""Give all charts one style, and make their SVG text the same on every run."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

# These are Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#555555", "#e69f00")
_MARKERS = "os^DvP"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # The browser draws the text, in any script.
    "svg.hashsalt": "twcat",  # The same results must give the same bytes.
    "text.parse_math": False,  # A $ in a user's name must not start a formula.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def draw_points(
    axes: Any,
    points: Sequence[tuple[float, float]],
    series: int,
    label: str,
    size: int = 18,
    hollow: bool = False,
) -> None:
    """Add (x, y) points to matplotlib axes, in the colour and marker numbered `series`.

    `label` is for the legend, and `size` is a marker's area. `hollow` draws larger outlines.
    """
    colour = COLOURS[series % len(COLOURS)]
    axes.scatter(
        [x for x, _ in points],
        [y for _, y in points],
        2 * size if hollow else size,
        marker=_MARKERS[series % len(_MARKERS)],
        facecolors="none" if hollow else colour,
        edgecolors=colour if hollow else "none",
        alpha=0.75,
        label=label,
        zorder=3,
    )


@contextmanager
def open_chart(width: float, height: float) -> Iterator[tuple[Any, io.StringIO]]:
    """Yield the axes of a new chart, and a buffer that receives its SVG when the block ends.

    The size is in inches.
    """
    svg = io.StringIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((width, height), layout="constrained")
        yield figure.add_subplot(), svg
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
