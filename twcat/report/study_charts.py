"""Draw the charts of a study of several corpora as SVG text, narrow enough for a phone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from twcat.base.names import BASELINE
from twcat.evaluation.corpus_ranks import Ranking
from twcat.report.drawing import COLOURS, open_chart
from twcat.results.rank_tables import rank_study_schemes
from twcat.results.score_tables import VERDICT_MARKS
from twcat.results.studies import Study

_ROW_INCHES = 0.19
# The colour scale is fixed, so that one failing scheme does not make all other cells pale.
_FULL_COLOUR_DIFFERENCE = 0.1
_MAX_LABEL_LENGTH = 22


def draw_study_charts(
    study: Study, measure: str, level: float, classifiers: Sequence[str] = ()
) -> dict[tuple[str, str, str], str]:
    """Return SVG charts that compare the weighting schemes over an experiment's corpora.

    `measure` names the score, such as "macro_f1". The keys are (kind, "multiclass" or "binary",
    classifier), where the kind is "ranks" for a critical-difference diagram at significance
    `level`, or "heat-map" for the scores. Empty `classifiers` means all, and a classifier with only
    one scheme gets no charts.
    """
    charts = {}
    for task in study.list_tasks():
        scores = study.collect_scores(task, measure)
        for classifier, ranking in rank_study_schemes(study, task, measure, level).items():
            if len(ranking.mean_ranks) > 1 and (not classifiers or classifier in classifiers):
                best_first = {scheme: scores[classifier][scheme] for scheme in ranking.mean_ranks}
                charts["ranks", task, classifier] = draw_critical_difference(ranking)
                charts["heat-map", task, classifier] = _draw_heat_map(best_first, list(study.runs))
    return charts


def draw_critical_difference(ranking: Ranking) -> str:
    """Return an SVG of Demšar's critical-difference diagram of the schemes' mean ranks.

    The diagram is turned on its side, with a row for each scheme, so that no labels collide.
    """
    n_schemes = len(ranking.mean_ranks)
    best_rank = next(iter(ranking.mean_ranks.values()))
    critical_gap = ranking.critical_difference or 0
    # A clique is a range of schemes that the tests cannot tell apart. Each gets a bar on the right.
    cliques = ranking.find_indistinguishable_runs()
    bar_spacing = (n_schemes - 1) * min(0.035, 0.35 / max(1, len(cliques)))
    with open_chart(3.7, 0.9 + _ROW_INCHES * (n_schemes + 1)) as (axes, svg):
        _draw_mean_ranks(axes, ranking)
        for bar_number, (first_row, last_row) in enumerate(cliques, 1):
            x = n_schemes + bar_number * bar_spacing
            axes.plot([x, x], [first_row - 0.2, last_row + 0.2], color="#333333", linewidth=2)
        if best_rank + critical_gap <= n_schemes:
            ends = [best_rank, best_rank + critical_gap]
            axes.plot(ends, [-1, -1], "|-", color="#333333", linewidth=1)
        axes.text(best_rank, -1.35, f"critical difference {critical_gap:.1f}", fontsize=8)
        marks = {
            scheme: VERDICT_MARKS[test.verdict]
            for scheme, test in ranking.baseline_comparisons.items()
        }
        labels = [
            f"{marks.get(scheme, '')} {_shorten_label(scheme)}".strip()
            for scheme in ranking.mean_ranks
        ]
        axes.set_yticks(range(n_schemes), labels)
        ticks = MaxNLocator(6, integer=True).tick_values(1, n_schemes)
        axes.set_xticks([tick for tick in ticks if 1 <= tick <= n_schemes])
        axes.set(xlabel="mean rank (1 is best)", ylim=(n_schemes - 0.4, -2.2))
        axes.set_xlim(1 - 0.03 * (n_schemes - 1), n_schemes + (len(cliques) + 1) * bar_spacing)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.spines["bottom"].set_bounds(1, n_schemes)
    return svg.getvalue()


def _draw_mean_ranks(axes: Any, ranking: Ranking) -> None:
    """Draw each scheme's mean rank on the axes as a labelled dot, with tf.idf in another colour."""
    n_schemes = len(ranking.mean_ranks)
    for row, (scheme, rank) in enumerate(ranking.mean_ranks.items()):
        colour = COLOURS[1] if scheme == BASELINE else COLOURS[0]
        axes.plot([1, rank], [row, row], color="#dddddd", linewidth=0.8)
        axes.plot(rank, row, "o", color=colour, markersize=5)
        is_near_right_edge = rank > 1 + 0.8 * (n_schemes - 1)
        axes.annotate(
            f"{rank:.1f}",
            (rank, row),
            (-5 if is_near_right_edge else 5, 0),
            textcoords="offset points",
            ha="right" if is_near_right_edge else "left",
            va="center",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
        )


def _draw_heat_map(scores: Mapping[str, Sequence[float]], corpora: Sequence[str]) -> str:
    """Return an SVG schemes × corpora heat map of each score's lead over tf.idf, in hundredths.

    `scores` maps each weighting scheme to its score on each of `corpora`. If tf.idf is not among
    the schemes, the leads are over the mean of the schemes.
    """
    table = np.array(list(scores.values()))
    reference = np.array(scores[BASELINE]) if BASELINE in scores else table.mean(axis=0)
    leads = table - reference
    n_decimals = 1 if len(corpora) < 8 else 0
    width = max(3.7, 1.1 + 0.235 * len(corpora))
    height = 1.5 + _ROW_INCHES * len(scores)
    with open_chart(width, height) as (axes, svg):
        limit = _FULL_COLOUR_DIFFERENCE
        axes.pcolormesh(leads, cmap="RdBu", vmin=-limit, vmax=limit)
        for (row, column), lead in np.ndenumerate(leads):
            hundredths = round(100 * lead, n_decimals) + 0.0  # Adding 0.0 turns -0.0 into 0.0.
            axes.text(
                column + 0.5,
                row + 0.55,
                f"{hundredths:g}".replace("-", "−"),
                color="white" if abs(lead) > 0.6 * limit else "#1c1c1c",
                ha="center",
                va="center",
                fontsize=7,
            )
        corpus_labels = list(map(_shorten_label, corpora))
        axes.set_xticks(np.arange(len(corpora)) + 0.5, corpus_labels, rotation=90)
        axes.set_yticks(np.arange(len(scores)) + 0.5, list(map(_shorten_label, scores)))
        axes.xaxis.tick_top()
        axes.tick_params(length=0, labelsize=8)
        axes.spines[:].set_visible(False)
        axes.invert_yaxis()
        axes.set_xlabel(f"hundredths above {BASELINE if BASELINE in scores else 'the mean'}")
    return svg.getvalue()


def _shorten_label(name: str) -> str:
    """Return a name that is too long for an axis with its middle replaced by "…"."""
    if len(name) <= _MAX_LABEL_LENGTH:
        return name
    return f"{name[:8]}…{name[9 - _MAX_LABEL_LENGTH :]}"
