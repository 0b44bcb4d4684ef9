"""Charts of a study over several corpora, as SVG text. Each is narrow enough for a phone."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from twcat.base.names import BASELINE
from twcat.evaluation.ranks import Ranking
from twcat.report.drawing import COLOURS, chart
from twcat.results.rank_tables import rankings
from twcat.results.score_tables import MARKS
from twcat.results.studies import Study

_ROW_INCHES = 0.19
# The difference that gets the full colour. One scheme that fails must not bleach the rest.
_FULL_HEAT = 0.1
_LONGEST_LABEL = 22


def study_figures(
    study: Study, measure: str, level: float, classifiers: Sequence[str] = ()
) -> dict[tuple[str, str, str], str]:
    """By kind, task and classifier. One scheme alone has none."""
    figures = {}
    for task in study.tasks():
        scores = study.scores(task, measure)
        for classifier, ranking in rankings(study, task, measure, level).items():
            if len(ranking.mean_ranks) > 1 and (not classifiers or classifier in classifiers):
                in_order = {scheme: scores[classifier][scheme] for scheme in ranking.mean_ranks}
                figures["ranks", task, classifier] = critical_difference(ranking)
                figures["heat-map", task, classifier] = heat_map(in_order, list(study.runs))
    return figures


def critical_difference(ranking: Ranking) -> str:
    """Demšar's diagram on its side: with a row for each scheme, no labels collide."""
    schemes, ranks = list(ranking.mean_ranks), list(ranking.mean_ranks.values())
    k, gap, cliques = len(schemes), ranking.critical_difference or 0, ranking.cliques()
    step = (k - 1) * min(0.035, 0.35 / max(1, len(cliques)))
    with chart(3.7, 0.9 + _ROW_INCHES * (k + 1)) as (axes, svg):
        for row, (scheme, rank) in enumerate(ranking.mean_ranks.items()):
            axes.plot([1, rank], [row, row], color="#dddddd", linewidth=0.8)
            axes.plot(rank, row, "o", color=COLOURS[scheme == BASELINE], markersize=5)
            left = rank > 1 + 0.8 * (k - 1)
            axes.annotate(
                f"{rank:.1f}",
                (rank, row),
                (-5 if left else 5, 0),
                textcoords="offset points",
                ha="right" if left else "left",
                va="center",
                fontsize=8,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
            )
        for at, (first, last) in enumerate(cliques, 1):
            axes.plot([k + at * step] * 2, [first - 0.2, last + 0.2], color="#333333", linewidth=2)
        if ranks[0] + gap <= k:
            axes.plot([ranks[0], ranks[0] + gap], [-1, -1], "|-", color="#333333", linewidth=1)
        axes.text(ranks[0], -1.35, f"critical difference {gap:.1f}", fontsize=8)
        marks = {scheme: MARKS[duel.verdict] for scheme, duel in ranking.duels.items()}
        axes.set_yticks(range(k), [f"{marks.get(s, '')} {_label(s)}".strip() for s in schemes])
        axes.set_xticks([t for t in MaxNLocator(6, integer=True).tick_values(1, k) if 1 <= t <= k])
        axes.set(xlabel="mean rank (1 is best)", ylim=(k - 0.4, -2.2))
        axes.set_xlim(1 - 0.03 * (k - 1), k + (len(cliques) + 1) * step)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.spines["bottom"].set_bounds(1, k)
    return svg.getvalue()


def heat_map(scores: Mapping[str, Sequence[float]], corpora: Sequence[str]) -> str:
    """Hundredths above the baseline, or without it above the mean of the schemes."""
    table = np.array(list(scores.values()))
    leads = table - (np.array(scores[BASELINE]) if BASELINE in scores else table.mean(axis=0))
    size = max(3.7, 1.1 + 0.235 * len(corpora)), 1.5 + _ROW_INCHES * len(scores)
    with chart(*size) as (axes, svg):
        axes.pcolormesh(leads, cmap="RdBu", vmin=-_FULL_HEAT, vmax=_FULL_HEAT)
        for (row, column), lead in np.ndenumerate(leads):
            axes.text(
                column + 0.5,
                row + 0.55,
                f"{round(100 * lead, int(len(corpora) < 8)) + 0.0:g}".replace("-", "−"),
                color="white" if abs(lead) > 0.6 * _FULL_HEAT else "#1c1c1c",
                ha="center",
                va="center",
                fontsize=7,
            )
        axes.set_xticks(np.arange(len(corpora)) + 0.5, list(map(_label, corpora)), rotation=90)
        axes.set_yticks(np.arange(len(scores)) + 0.5, list(map(_label, scores)))
        axes.xaxis.tick_top()
        axes.tick_params(length=0, labelsize=8)
        axes.spines[:].set_visible(False)
        axes.invert_yaxis()
        axes.set_xlabel(f"hundredths above {BASELINE if BASELINE in scores else 'the mean'}")
    return svg.getvalue()


def _label(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"{name[:8]}…{name[9 - _LONGEST_LABEL :]}"
