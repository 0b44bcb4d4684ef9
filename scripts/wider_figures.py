"""The figures of docs/wider.md, from the results of the two wider studies."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from twcat.base.names import BASELINE, MEASURE_TITLES
from twcat.base.table import Block, Cell
from twcat.report.formats import render_markdown_block
from twcat.report.study_charts import draw_critical_difference
from twcat.results.rank_tables import rank_study_schemes
from twcat.results.studies import Study, require_study

TASK = "multiclass"
MEASURES = ("macro_f1", "micro_f1")
TRAITS = {"categories": "Categories", "terms_per_document": "Terms per text"}
# An English stop list hardly touches these: two are in other languages, and one comes as counts.
NOT_ENGLISH_TEXT = ("korean-hate", "thucnews", "la12")
Rows = Iterator[list[Cell | str | int]]
Studies = dict[str, Study]
"""By whether there is a stop list: `with` and `without`."""


def studies(results: Path) -> Studies:
    """Without the schemes that were added on this machine."""
    names = {"with": "wider-stop-list", "without": "wider"}
    return {key: replace(require_study(results, name), added={}) for key, name in names.items()}


def generated_parts(both: Studies) -> dict[str, str]:
    classifiers = list(icf_leads(both["with"]))
    tables = {
        "wider-leaders": (
            [
                "Classifier",
                "Stop list",
                "Best mean ranks",
                f"Rank of {BASELINE}",
                "Best by micro-F1",
            ],
            _leaders(both),
        ),
        "wider-icf": (["tf.icf − tf.idf", "Stop list", *classifiers], _icf_duels(both)),
        "wider-english": (["Mean macro-F1", "Stop list", *classifiers], _english(both)),
        "wider-corpora": (["Corpus", *TRAITS.values(), *classifiers], _corpora(both)),
        "wider-correlations": (
            ["Spearman's ρ (p)", "Stop list", *classifiers],
            _correlations(both),
        ),
    }
    return {
        name: render_markdown_block(Block("", columns, list(rows)))
        for name, (columns, rows) in tables.items()
    }


def diagrams(both: Studies) -> dict[str, str]:
    ranked = rank_study_schemes(both["with"], TASK, "macro_f1")
    return {
        f"wider-{name}.svg": draw_critical_difference(ranked[name]) for name in ("svm-ovr", "knn")
    }


def icf_leads(study: Study, measure: str = "macro_f1") -> dict[str, np.ndarray]:
    scores = study.collect_scores(TASK, measure)
    return {name: np.subtract(of["tf.icf"], of[BASELINE]) for name, of in scores.items()}


def english_means(study: Study, scheme: str) -> dict[str, float]:
    """By classifier, the mean macro-F1 on the English corpora of text."""
    is_english = [corpus not in NOT_ENGLISH_TEXT for corpus in study.runs]
    scores = study.collect_scores(TASK, "macro_f1")
    return {name: float(np.mean(of[scheme], where=is_english)) for name, of in scores.items()}


def trait(study: Study, key: str) -> list[float]:
    return [run.manifest["corpus"][key] for run in study.runs.values()]


def _leaders(both: Studies) -> Rows:
    ranked = {
        key: [rank_study_schemes(study, TASK, m) for m in MEASURES] for key, study in both.items()
    }
    for classifier in ranked["with"][0]:
        for key, (macro, micro) in ranked.items():
            ranks, best_by_micro = (
                macro[classifier].mean_ranks,
                next(iter(micro[classifier].mean_ranks)),
            )
            top = [f"{scheme} {rank:.1f}" for scheme, rank in list(ranks.items())[:3]]
            yield [classifier, key, ", ".join(top), f"{ranks[BASELINE]:.1f}", best_by_micro]


def _icf_duels(both: Studies) -> Rows:
    for measure in MEASURES:
        for key, study in both.items():
            duels = [
                each.baseline_comparisons["tf.icf"]
                for each in rank_study_schemes(study, TASK, measure).values()
            ]
            cells = (f"{d.difference:+z.3f} ({d.wins} won) {d.verdict}".strip() for d in duels)
            yield [MEASURE_TITLES[measure], key, *cells]


def _english(both: Studies) -> Rows:
    for scheme in (BASELINE, "tf.icf"):
        for key, study in both.items():
            yield [scheme, key, *map(Cell, english_means(study, scheme).values())]


def _corpora(both: Studies) -> Rows:
    traits = [trait(both["without"], key) for key in TRAITS]
    leads = list(zip(*(icf_leads(study).values() for study in both.values()), strict=True))
    for at, corpus in enumerate(both["with"].runs):
        yield [
            corpus,
            *(round(values[at]) for values in traits),
            *(f"{stopped[at]:+z.3f} ({plain[at]:+z.3f})" for stopped, plain in leads),
        ]


def _correlations(both: Studies) -> Rows:
    for name, title in TRAITS.items():
        for key, study in both.items():
            tests = (spearmanr(trait(study, name), lead) for lead in icf_leads(study).values())
            yield [title, key, *(f"{rho:+.2f} ({p_value:.2f})" for rho, p_value in tests)]
