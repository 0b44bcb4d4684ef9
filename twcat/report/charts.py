"""The report's charts, as SVG text. Each is small enough for a phone, and they sit side by side."""

from collections.abc import Mapping, Sequence

from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from twcat.base.names import BASELINE, CLASSIFIERS, MEASURE_TITLES
from twcat.paper.published import CORPUS_TITLES, published_tables
from twcat.paper.sensitivity import FAR
from twcat.report.drawing import COLOURS, chart, scatter
from twcat.results.runs import Row, Run
from twcat.results.score_tables import curves


def against_paper(runs: Mapping[str, Run]) -> str:
    with chart(4.6, 4.6) as (axes, svg):
        axes.fill_between(
            [0, 1], [-FAR, 1 - FAR], [FAR, 1 + FAR], color="#ececec", label=f"within {FAR}"
        )
        axes.plot([0, 1], [0, 1], color="#888888", linewidth=0.7)
        lowest = 1.0
        for at, (corpus, run) in enumerate(runs.items()):
            points = [
                (table.values[cell], mean)
                for table in published_tables().values()
                if table.corpus == corpus
                for cell, mean in run.means(table.task, table.comparable_measure).items()
                if cell in table.values
            ]
            scatter(axes, points, at, CORPUS_TITLES[corpus])
            lowest = min([lowest, *map(min, points)])
        limits = (max(0, lowest - FAR), 1)
        axes.set(xlabel="the paper's value", ylabel="our value", xlim=limits, ylim=limits)
        axes.legend(loc="upper left")
    return svg.getvalue()


def f1_by_size(run: Run, task: str, cells: Sequence[tuple[str, str]]) -> str:
    with chart(4.2, 3.6) as (axes, svg):
        for at, cell in enumerate(cells):
            rows = [
                row
                for row in run.rows("categories")
                if (row["task"], row["scheme"], row["classifier"]) == (task, *cell)
            ]
            scatter(
                axes,
                [(row["documents"], row["f1"]) for row in rows],
                at,
                " with ".join(cell),
                hollow=at > 0,
            )
        sizes = [row["documents"] for row in run.rows("categories")]
        if max(sizes) > 10 * min(sizes):
            axes.set_xscale("log")
            axes.xaxis.set(
                major_locator=LogLocator(),
                major_formatter=StrMethodFormatter("{x:,.0f}"),
                minor_formatter=NullFormatter(),
            )
        else:
            axes.set_xlim(0, 1.15 * max(sizes))
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set(xlabel="documents in the category", ylabel="F1")
        axes.figure.legend(loc="outside upper left")
    return svg.getvalue()


def spread_over_trials(run: Run, task: str, measure: str) -> str:
    rows = [row for row in run.rows("scores") if row["task"] == task]
    schemes, classifiers = (
        list(dict.fromkeys(row[key] for row in rows)) for key in ("scheme", "classifier")
    )
    with chart(4.2, max(3.6, 1.2 + 0.3 * len(schemes))) as (axes, svg):
        for at, classifier in enumerate(classifiers):
            shift = 0.7 * ((at + 0.5) / len(classifiers) - 0.5)
            points = [
                (row[measure], schemes.index(row["scheme"]) + shift)
                for row in rows
                if row["classifier"] == classifier
            ]
            scatter(axes, points, CLASSIFIERS.index(classifier), classifier, size=12)
        for position in range(0, len(schemes), 2):
            axes.axhspan(position - 0.5, position + 0.5, color="#f2f2f2", zorder=0)
        axes.set_yticks(range(len(schemes)), schemes)
        axes.set(xlabel=MEASURE_TITLES[measure], ylim=(len(schemes) - 0.5, -0.5))
        axes.figure.legend(
            loc="outside upper center",
            ncols=4,
            columnspacing=0.6,
            handletextpad=0.1,
            markerscale=1.6,
        )
    return svg.getvalue()


def selection_figures(run: Run) -> dict[tuple[str, str, str], str]:
    """By task, classifier and measure."""
    return {
        (task, classifier, measure): _f1_by_terms(
            of_classifier, measure, run.manifest["config"]["selection"]["method"]
        )
        for task in dict.fromkeys(row["task"] for row in run.rows("selection"))
        for classifier, of_classifier in curves(run, task).items()
        for measure in ("macro_f1", "micro_f1")
    }


def _f1_by_terms(schemes: Mapping[str, Sequence[Row]], measure: str, method: str) -> str:
    """More lines than colours cannot be told apart, so the baseline and the best are named."""
    # By one measure for all charts of a classifier, so that a scheme keeps its colour.
    totals = {scheme: sum(row["macro_f1"] for row in rows) for scheme, rows in schemes.items()}
    named = sorted(totals, key=lambda scheme: (scheme != BASELINE, -totals[scheme]))[: len(COLOURS)]
    with chart(3.7, 3.6) as (axes, svg):
        for scheme, rows in schemes.items():
            points = [(row["terms"], row[measure]) for row in rows]
            colour, layer = "#dddddd", 1
            if scheme in named:
                colour, layer = COLOURS[named.index(scheme)], 2
                scatter(axes, points, named.index(scheme), scheme)
            axes.plot(*zip(*points, strict=True), color=colour, linewidth=1, zorder=layer)
        if len(schemes) > len(named):
            axes.plot([], [], color="#dddddd", label=f"{len(schemes) - len(named)} more")
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)),
            major_formatter=StrMethodFormatter("{x:,.0f}"),
            minor_formatter=NullFormatter(),
        )
        axes.set(xlabel=f"terms, selected by {method}", ylabel=MEASURE_TITLES[measure])
        axes.figure.legend(loc="outside upper center", ncols=3, columnspacing=1, handletextpad=0.3)
    return svg.getvalue()
