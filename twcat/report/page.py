"""Render sections of tables and charts as one self-contained HTML page."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field

from jinja2 import Environment, PackageLoader, StrictUndefined

from twcat.base.table import Cell, Table

# A difference from the paper of this size gets the heat map's strongest colour.
_FULL_COLOUR_DIFFERENCE = 0.12


@dataclass(frozen=True)
class Chart:
    """A chart's title and its SVG text."""

    title: str
    svg: str

    @property
    def data_url(self) -> str:
        """Return the SVG as a `data:` URL for an `<img>`, where it cannot run or load anything."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()


@dataclass(frozen=True)
class Mistake:
    """A misclassified document, as the page shows it."""

    position: int
    """This is the document's position in the input data."""
    score: float
    """This is the model's score for the wrong category."""
    segments: Sequence[tuple[str, bool]]
    """The document's text is split into (text, is_highlighted) pairs."""
    features: Sequence[str]
    """These values of columns other than the text also pointed to the wrong category."""


@dataclass(frozen=True)
class Confusion:
    """How often one category was mistaken for another, with some of the documents."""

    category: str
    taken_for: str
    count: int
    mistakes: Sequence[Mistake]


@dataclass(frozen=True)
class Section:
    """One headed section of a page."""

    title: str
    introduction: str
    parts: list[Table | list[Chart | Table]] = field(default_factory=list)
    """The parts are stacked, and the items of an inner list are laid out side by side."""
    collapsed_tables: list[Table] = field(default_factory=list)
    """These long tables stay closed until the reader clicks on them."""
    notes: Sequence[str] = ()
    confusions: Sequence[Confusion] = ()
    """Each confusion can be opened to show its documents."""


def render_page(headline: str, sections: Sequence[Section]) -> str:
    """Return a complete HTML page with this main heading and these sections."""
    environment = Environment(
        loader=PackageLoader("twcat.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests.update(
        cell=lambda value: isinstance(value, Cell),
        chart=lambda value: isinstance(value, Chart),
        table=lambda value: isinstance(value, Table),
    )
    environment.filters["heat_colour"] = _choose_heat_colour
    template = environment.get_template("report.html.jinja")
    return template.render(headline=headline, sections=sections)


def _choose_heat_colour(difference: float) -> str:
    """Return a CSS colour for our F1 minus the published F1 of the paper that is replicated.

    It is blue if ours is higher and orange if lower, and more intense for a larger difference.
    """
    opacity = 0.7 * min(1, abs(difference) / _FULL_COLOUR_DIFFERENCE)
    red_green_blue = "67,147,195" if difference > 0 else "230,120,60"
    return f"rgba({red_green_blue},{opacity:.2f})"
