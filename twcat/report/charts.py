"""Draw a run's charts as SVG text. Each chart is small enough for a phone's screen."""

from collections.abc import Mapping, Sequence

from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from twcat.base.names import BASELINE, CLASSIFIERS, MEASURE_TITLES
from twcat.paper.published import CORPUS_TITLES, load_published_tables
from twcat.paper.sensitivity import FAR_THRESHOLD
from twcat.report.drawing import COLOURS, draw_points, open_chart
from twcat.results.runs import Row, Run
from twcat.results.score_tables import group_selection_rows


def draw_scores_against_paper(runs: Mapping[str, Run]) -> str:
    """Return an SVG scatter plot of our scores against the paper's, given the runs by corpus."""
    with open_chart(4.6, 4.6) as (axes, svg):
        lower_edge = [-FAR_THRESHOLD, 1 - FAR_THRESHOLD]
        upper_edge = [FAR_THRESHOLD, 1 + FAR_THRESHOLD]
        label = f"within {FAR_THRESHOLD}"
        axes.fill_between([0, 1], lower_edge, upper_edge, color="#ececec", label=label)
        axes.plot([0, 1], [0, 1], color="#888888", linewidth=0.7)
        lowest = 1.0
        for series, (corpus, run) in enumerate(runs.items()):
            points = [
                (table.values[cell], mean)
                for table in load_published_tables().values()
                if table.corpus == corpus
                for cell, mean in run.compute_means(table.task, table.comparable_measure).items()
                if cell in table.values
            ]
            draw_points(axes, points, series, CORPUS_TITLES[corpus])
            lowest = min([lowest, *map(min, points)])
        limits = (max(0, lowest - FAR_THRESHOLD), 1)
        axes.set(xlabel="the paper's value", ylabel="our value", xlim=limits, ylim=limits)
        axes.legend(loc="upper left")
    return svg.getvalue()


def draw_f1_by_category_size(run: Run, task: str, pairs: Sequence[tuple[str, str]]) -> str:
    """Return an SVG scatter plot of each category's F1 in a run against its number of documents.

    Each (weighting scheme, classifier) of `pairs` is a series. `task` is "multiclass" or "binary".
    """
    with open_chart(4.2, 3.6) as (axes, svg):
        for series, (scheme, classifier) in enumerate(pairs):
            rows = run.select_rows("categories", task, scheme, classifier)
            points = [(row["documents"], row["f1"]) for row in rows]
            draw_points(axes, points, series, f"{scheme} with {classifier}", hollow=series > 0)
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


def draw_trial_scores(run: Run, task: str, measure: str) -> str:
    """Return an SVG plot of a run's score on each train/test split, a row per weighting scheme.

    The dots are coloured by classifier. `task` is "multiclass" or "binary", and `measure` names the
    score, such as "macro_f1".
    """
    rows = [row for row in run.rows("scores") if row["task"] == task]
    schemes = list(dict.fromkeys(row["scheme"] for row in rows))
    classifiers = list(dict.fromkeys(row["classifier"] for row in rows))
    with open_chart(4.2, max(3.6, 1.2 + 0.3 * len(schemes))) as (axes, svg):
        for index, classifier in enumerate(classifiers):
            # Each classifier gets its own height within a scheme's row.
            shift = 0.7 * ((index + 0.5) / len(classifiers) - 0.5)
            points = [
                (row[measure], schemes.index(row["scheme"]) + shift)
                for row in rows
                if row["classifier"] == classifier
            ]
            draw_points(axes, points, CLASSIFIERS.index(classifier), classifier, size=12)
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


def draw_selection_charts(run: Run) -> dict[tuple[str, str, str], str]:
    """Return SVG charts of F1 against the number of selected terms.

    The keys are ("multiclass" or "binary", classifier, "macro_f1" or "micro_f1"). The result is
    empty unless the run's feature selection tried several numbers of terms.
    """
    charts = {}
    for task in run.list_tasks("selection"):
        method = run.manifest["config"]["selection"]["method"]
        for classifier, rows_by_scheme in group_selection_rows(run, task).items():
            for measure in ("macro_f1", "micro_f1"):
                svg = _draw_f1_by_term_count(rows_by_scheme, measure, method)
                charts[task, classifier, measure] = svg
    return charts


def _draw_f1_by_term_count(
    rows_by_scheme: Mapping[str, Sequence[Row]], measure: str, method: str
) -> str:
    """Return an SVG chart with a line per scheme of its score against the number of terms.

    `measure` is "macro_f1" or "micro_f1", and each scheme has a row of scores per number of terms.
    `method` names the feature selection score, such as "chi2", for the axis label. There are few
    distinct colours, so only tf.idf and the best schemes get one and a label.
    """
    # Macro-F1 picks the schemes whatever `measure` is, so that each keeps its colour across charts.
    totals = {
        scheme: sum(row["macro_f1"] for row in rows) for scheme, rows in rows_by_scheme.items()
    }
    by_priority = sorted(totals, key=lambda scheme: (scheme != BASELINE, -totals[scheme]))
    highlighted = by_priority[: len(COLOURS)]
    with open_chart(3.7, 3.6) as (axes, svg):
        for scheme, rows in rows_by_scheme.items():
            points = [(row["terms"], row[measure]) for row in rows]
            colour = "#dddddd"
            layer = 1
            if scheme in highlighted:
                series = highlighted.index(scheme)
                colour = COLOURS[series]
                layer = 2
                draw_points(axes, points, series, scheme)
            axes.plot(*zip(*points, strict=True), color=colour, linewidth=1, zorder=layer)
        if n_others := len(rows_by_scheme) - len(highlighted):
            axes.plot([], [], color="#dddddd", label=f"{n_others} more")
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
