"""Make the tables and diagrams of docs/wider.md from the stored results of the wider study."""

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
"""The properties of a corpus that the page shows: each key in the manifest, with its title."""
# An English stop list hardly affects these: two are in other languages, and one comes as counts.
NOT_ENGLISH_TEXT = ("korean-hate", "thucnews", "la12")
Rows = Iterator[list[Cell | str | int]]
Studies = dict[str, Study]
"""The study with a stop list under the key `with`, and the other under `without`."""


def studies(results: Path) -> Studies:
    """Load both studies, leaving out any schemes that a user has added to them."""
    names = {"with": "wider-stop-list", "without": "wider"}
    return {key: replace(require_study(results, name), added={}) for key, name in names.items()}


def generate_parts(both_studies: Studies) -> dict[str, str]:
    """Return each of the page's tables as Markdown, by the name in its marker."""
    classifiers = list(icf_leads(both_studies["with"]))
    rank_columns = ["Best mean ranks", f"Rank of {BASELINE}", "Best by micro-F1"]
    tables = {
        "wider-leaders": (["Classifier", "Stop list", *rank_columns], _make_leader_rows),
        "wider-icf": (["tf.icf − tf.idf", "Stop list", *classifiers], _make_icf_rows),
        "wider-english": (["Mean macro-F1", "Stop list", *classifiers], _make_english_rows),
        "wider-corpora": (["Corpus", *TRAITS.values(), *classifiers], _make_corpus_rows),
        "wider-correlations": (
            ["Spearman's ρ (p)", "Stop list", *classifiers],
            _make_correlation_rows,
        ),
    }
    return {
        name: render_markdown_block(Block("", columns, list(make_rows(both_studies))))
        for name, (columns, make_rows) in tables.items()
    }


def draw_diagrams(both_studies: Studies) -> dict[str, str]:
    """Return the page's critical-difference diagrams as SVG, by file name."""
    rankings = rank_study_schemes(both_studies["with"], TASK, "macro_f1")
    return {
        f"wider-{classifier}.svg": draw_critical_difference(rankings[classifier])
        for classifier in ("svm-ovr", "knn")
    }


def icf_leads(study: Study, measure: str = "macro_f1") -> dict[str, np.ndarray]:
    """Return, for each classifier, tf.icf's score minus tf.idf's on each corpus."""
    return {
        classifier: np.subtract(scores["tf.icf"], scores[BASELINE])
        for classifier, scores in study.collect_scores(TASK, measure).items()
    }


def english_means(study: Study, scheme: str) -> dict[str, float]:
    """Return, for each classifier, the scheme's mean macro-F1 on the corpora of English text."""
    is_english = [corpus not in NOT_ENGLISH_TEXT for corpus in study.runs]
    return {
        classifier: float(np.mean(scores[scheme], where=is_english))
        for classifier, scores in study.collect_scores(TASK, "macro_f1").items()
    }


def trait(study: Study, key: str) -> list[float]:
    """Return each corpus's value for one of the `TRAITS`."""
    return [run.manifest["corpus"][key] for run in study.runs.values()]


def _make_leader_rows(both_studies: Studies) -> Rows:
    """Yield the best-ranked schemes for each classifier, with and without the stop list."""
    rankings = {
        stop_list: [rank_study_schemes(study, TASK, measure) for measure in MEASURES]
        for stop_list, study in both_studies.items()
    }
    for classifier in rankings["with"][0]:
        for stop_list, (by_macro_f1, by_micro_f1) in rankings.items():
            ranks = by_macro_f1[classifier].mean_ranks
            leaders = [f"{scheme} {rank:.1f}" for scheme, rank in list(ranks.items())[:3]]
            micro_leader = next(iter(by_micro_f1[classifier].mean_ranks))
            baseline_rank = f"{ranks[BASELINE]:.1f}"
            yield [classifier, stop_list, ", ".join(leaders), baseline_rank, micro_leader]


def _make_icf_rows(both_studies: Studies) -> Rows:
    """Yield the tests of tf.icf against tf.idf for each measure, with and without the stop list."""
    for measure in MEASURES:
        for stop_list, study in both_studies.items():
            cells = []
            for ranking in rank_study_schemes(study, TASK, measure).values():
                test = ranking.baseline_comparisons["tf.icf"]
                cells.append(f"{test.difference:+z.3f} ({test.wins} won) {test.verdict}".strip())
            yield [MEASURE_TITLES[measure], stop_list, *cells]


def _make_english_rows(both_studies: Studies) -> Rows:
    """Yield the means of tf.idf and tf.icf on English text, with and without the stop list."""
    for scheme in (BASELINE, "tf.icf"):
        for stop_list, study in both_studies.items():
            yield [scheme, stop_list, *map(Cell, english_means(study, scheme).values())]


def _make_corpus_rows(both_studies: Studies) -> Rows:
    """Yield each corpus's traits, and tf.icf's lead on it with and without the stop list."""
    traits = [trait(both_studies["without"], key) for key in TRAITS]
    leads_with = icf_leads(both_studies["with"])
    leads_without = icf_leads(both_studies["without"])
    for index, corpus in enumerate(both_studies["with"].runs):
        lead_cells = [
            f"{leads_with[classifier][index]:+z.3f} ({leads_without[classifier][index]:+z.3f})"
            for classifier in leads_with
        ]
        yield [corpus, *(round(values[index]) for values in traits), *lead_cells]


def _make_correlation_rows(both_studies: Studies) -> Rows:
    """Yield the rank correlations between each trait of the corpora and tf.icf's lead."""
    for key, title in TRAITS.items():
        for stop_list, study in both_studies.items():
            tests = [spearmanr(trait(study, key), leads) for leads in icf_leads(study).values()]
            yield [title, stop_list, *(f"{rho:+.2f} ({p_value:.2f})" for rho, p_value in tests)]
