"""The figures of docs/wider.md, from the results of the wider study."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import spearmanr

from twcat.names import BASELINE, MEASURE_TITLES
from twcat.report.formats import markdown_block
from twcat.report.study_charts import critical_difference
from twcat.results.rank_tables import rankings
from twcat.results.studies import Study
from twcat.table import Block, Cell

TASK = "multiclass"
MEASURES = ("macro_f1", "micro_f1")
TRAITS = {"categories": "Categories", "terms_per_document": "Terms per text"}
Rows = Iterator[list[Cell | str | int]]


def generated_parts(study: Study) -> dict[str, str]:
    classifiers = list(icf_leads(study))
    tables = {
        "wider-leaders": (
            ["Classifier", "Best mean ranks", f"Rank of {BASELINE}", "Best by micro-F1"],
            _leaders(study),
        ),
        "wider-icf": (["tf.icf − tf.idf", *classifiers], _icf_duels(study)),
        "wider-corpora": (["Corpus", *TRAITS.values(), *classifiers], _corpora(study)),
        "wider-correlations": (["Spearman's ρ (p)", *classifiers], _correlations(study)),
    }
    return {
        name: markdown_block(Block("", columns, list(rows)))
        for name, (columns, rows) in tables.items()
    }


def diagrams(study: Study) -> dict[str, str]:
    ranked = rankings(study, TASK, "macro_f1")
    return {f"wider-{name}.svg": critical_difference(ranked[name]) for name in ("svm-ovr", "knn")}


def icf_leads(study: Study, measure: str = "macro_f1") -> dict[str, np.ndarray]:
    scores = study.scores(TASK, measure)
    return {name: np.subtract(of["tf.icf"], of[BASELINE]) for name, of in scores.items()}


def trait(study: Study, key: str) -> list[float]:
    return [run.manifest["corpus"][key] for run in study.runs.values()]


def _leaders(study: Study) -> Rows:
    macro, micro = (rankings(study, TASK, measure) for measure in MEASURES)
    for classifier, ranking in macro.items():
        top = [f"{scheme} {rank:.1f}" for scheme, rank in list(ranking.mean_ranks.items())[:3]]
        baseline = f"{ranking.mean_ranks[BASELINE]:.1f}"
        yield [classifier, ", ".join(top), baseline, next(iter(micro[classifier].mean_ranks))]


def _icf_duels(study: Study) -> Rows:
    for measure in MEASURES:
        duels = [ranking.duels["tf.icf"] for ranking in rankings(study, TASK, measure).values()]
        yield [
            MEASURE_TITLES[measure],
            *(f"{d.difference:+z.3f} ({d.wins} won) {d.verdict}".strip() for d in duels),
        ]


def _corpora(study: Study) -> Rows:
    leads, traits = icf_leads(study).values(), [trait(study, key) for key in TRAITS]
    for at, corpus in enumerate(study.runs):
        yield [
            corpus,
            *(round(values[at]) for values in traits),
            *(f"{lead[at]:+z.3f}" for lead in leads),
        ]


def _correlations(study: Study) -> Rows:
    for key, title in TRAITS.items():
        tests = (spearmanr(trait(study, key), lead) for lead in icf_leads(study).values())
        yield [title, *(f"{rho:+.2f} ({p_value:.2f})" for rho, p_value in tests)]
