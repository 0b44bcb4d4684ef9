"""A self-contained HTML page of sections, tables and charts."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field

from jinja2 import Environment, PackageLoader, StrictUndefined

from twcat.base.table import Cell, Table

# The difference from the paper that gets the heat map's full colour.
_FULL_HEAT = 0.12


@dataclass(frozen=True)
class Chart:
    title: str
    svg: str

    @property
    def address(self) -> str:
        """As an image, an SVG can run no script and load nothing."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()


@dataclass(frozen=True)
class Mistake:
    position: int
    score: float
    pieces: Sequence[tuple[str, bool]]
    """Of its text, each with whether it is marked."""
    features: Sequence[str]


@dataclass(frozen=True)
class Confusion:
    category: str
    taken_for: str
    count: int
    mistakes: Sequence[Mistake]


@dataclass(frozen=True)
class Section:
    title: str
    introduction: str
    parts: list[Table | list[Chart | Table]] = field(default_factory=list)
    """An inner list is laid out side by side."""
    folded: list[Table] = field(default_factory=list)
    """Long tables, closed until they are asked for."""
    notes: Sequence[str] = ()
    confusions: Sequence[Confusion] = ()
    """Each opens onto its documents."""


def render_page(finding: str, sections: Sequence[Section]) -> str:
    environment = Environment(
        loader=PackageLoader("twcat.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests.update(
        cell=lambda x: isinstance(x, Cell),
        chart=lambda x: isinstance(x, Chart),
        table=lambda x: isinstance(x, Table),
    )
    environment.filters["heat"] = _heat
    return environment.get_template("report.html.jinja").render(finding=finding, sections=sections)


def _heat(difference: float) -> str:
    strength = 0.7 * min(1, abs(difference) / _FULL_HEAT)
    return f"rgba({'67,147,195' if difference > 0 else '230,120,60'},{strength:.2f})"
