"""The report's section on a study of several corpora."""

from dataclasses import replace

from twcat.base.names import BASELINE, MEASURE_TITLES
from twcat.base.table import Table
from twcat.report.page import Chart, Section
from twcat.report.study_charts import study_figures
from twcat.results.rank_tables import LEVEL, count_corpora, rankings, ranks_table
from twcat.results.studies import Study
from twcat.results.study_tables import recommendations_table, study_score_tables

_CHART_TITLES = {"ranks": "mean ranks", "heat-map": "schemes × corpora"}


def study_finding(study: Study) -> str:
    measure, task = study.measure, study.tasks()[0]
    ranked = rankings(study, task, measure)
    leaders = [f"{' and '.join(r.leaders())} with {classifier}" for classifier, r in ranked.items()]
    better = [
        f"{scheme} with {classifier}"
        for classifier, ranking in ranked.items()
        for scheme, duel in ranking.duels.items()
        if duel.verdict == "better"
    ]
    finding = (
        f"Over {count_corpora(len(study.runs))}, the best mean rank by {MEASURE_TITLES[measure]} "
        f"goes to {', '.join(leaders)}."
    )
    if better:
        return f"{finding} Significantly better than {BASELINE}: {', '.join(better)}."
    tested = [ranking for ranking in ranked.values() if ranking.duels]
    if any(ranking.n_corpora >= ranking.corpora_for_wilcoxon() for ranking in tested):
        return f"{finding} No scheme is shown to be better than {BASELINE}."
    return (
        f"{finding} That is too few corpora to test it against {BASELINE}." if tested else finding
    )


def study_section(study: Study) -> Section:
    table = ranks_table(study, study.measure)
    section = Section(
        study.name,
        f"Schemes ranked by {MEASURE_TITLES[study.measure]} on {', '.join(study.runs)}. A bar at "
        "the right of the ranks joins schemes that Friedman's and Nemenyi's tests cannot tell "
        f"apart. ▲ ▼: better or worse than {BASELINE} by Wilcoxon's test.",
        notes=table.notes,
    )
    figures = study_figures(study, study.measure, LEVEL)
    for wanted, title in _CHART_TITLES.items():
        section.parts.append(
            [
                Chart(f"{classifier}{', binary task' * (task == 'binary')}: {title}", svg)
                for (kind, task, classifier), svg in figures.items()
                if kind == wanted
            ]
        )
    if recommendations := recommendations_table(study):
        section.parts.append(recommendations)
    section.folded.extend(Table(f"Ranks and tests: {b.title}", [b]) for b in table.blocks)
    section.folded.extend(
        replace(scores, title=f"Scores in the {task} task: {block.title}", blocks=[block])
        for task, scores in zip(study.tasks(), study_score_tables(study), strict=True)
        for block in scores.blocks
    )
    return section
