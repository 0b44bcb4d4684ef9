"""Rank a study's schemes over all its corpora, and show the ranks and their tests as a table."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from twcat.base.errors import TwcatError
from twcat.base.names import BASELINE, MEASURE_TITLES, SCHEMELESS
from twcat.base.table import Block, Cell, Table
from twcat.evaluation.corpus_ranks import Ranking, rank_schemes
from twcat.results.studies import Study

DEFAULT_LEVEL = 0.05
TOO_FEW_CORPORA = "Too few corpora"
"""Each note about a test that cannot reach significance starts with these words."""
_BASELINE_COLUMNS = (f"vs {BASELINE}", "wins", "ties", "losses", "p", "p (Holm)", "verdict")


def rank_study_schemes(
    study: Study, task: str, measure: str, level: float = DEFAULT_LEVEL
) -> dict[str, Ranking]:
    """Rank the weighting schemes over an experiment's corpora; return a ranking per classifier.

    `study` holds the results on each corpus, and `task` is "multiclass" or "binary". A ranking has
    each scheme's mean rank by `measure`, such as "macro_f1", and significance tests at `level`.
    Classifiers that take no scheme are left out.
    """
    return {
        classifier: rank_schemes(scores_by_scheme, level)
        for classifier, scores_by_scheme in study.collect_scores(task, measure).items()
        if classifier not in SCHEMELESS
    }


def make_ranks_table(
    study: Study,
    measure: str = "macro_f1",
    level: float = DEFAULT_LEVEL,
    classifiers: Sequence[str] = (),
) -> Table:
    """Return the table of `twcat ranks`: each weighting scheme's mean rank over several corpora.

    `study` holds the results on each corpus. Each classifier has a sub-table, separately for
    multi-class and binary classification, with tests against tf.idf at significance `level`. Empty
    `classifiers` means all. Raise `TwcatError` if none of them has scores on every corpus.
    """
    blocks = []
    friedman_notes = []
    shown_rankings = []
    for task in study.list_tasks():
        scores = study.collect_scores(task, measure)
        for classifier, ranking in rank_study_schemes(study, task, measure, level).items():
            if classifiers and classifier not in classifiers:
                continue
            title = classifier if task == "multiclass" else f"{classifier}, binary task"
            tags = {"task": task, "classifier": classifier, "measure": measure}
            tags |= _make_test_tags(ranking)
            tags["run"] = "altered" if study.is_altered else "full"
            blocks.append(_make_ranks_block(title, ranking, scores[classifier], measure, tags))
            friedman_notes.append(f"{title}: {_describe_friedman_test(ranking)}")
            shown_rankings.append(ranking)
        if not classifiers or set(classifiers) & set(SCHEMELESS):
            previous_tags = blocks[-1].tags if blocks else {}
            if block := _make_schemeless_block(scores, measure, level, previous_tags):
                blocks.append(block)
    if not blocks:
        raise TwcatError(
            f"{study.folder} has no scores with {', '.join(classifiers) or 'the same classifier'} "
            "on all its corpora. Name another classifier, or add the classifier to the config."
        )
    too_few_notes = (note for ranking in shown_rankings for note in _note_too_few_corpora(ranking))
    notes = [
        *_explain_columns(shown_rankings, measure, level),
        *friedman_notes,
        *dict.fromkeys(too_few_notes),
        *study.make_notes(),
    ]
    return Table(f"{study.name}: ranks over {format_corpus_count(len(study.runs))}", blocks, notes)


def format_corpus_count(count: int) -> str:
    """Return "1 corpus", "2 corpora" and so on."""
    return "1 corpus" if count == 1 else f"{count} corpora"


def _explain_columns(shown_rankings: list[Ranking], measure: str, level: float) -> list[str]:
    """Return the footnotes for a table of weighting schemes' mean ranks over several corpora.

    They explain the ranks in `shown_rankings` and their tests against tf.idf. `measure` is the
    score that was ranked, such as "macro_f1", and `level` is the significance level.
    """
    notes = [f"Rank 1 is the best {MEASURE_TITLES[measure]} on a corpus; ties share their rank."]
    if any(ranking.baseline_comparisons for ranking in shown_rankings):
        notes.append(
            f"Wins, ties and losses are against {BASELINE}. p is of Wilcoxon's signed-rank test, "
            f"and the verdict is by Holm's correction within each classifier, at level {level}."
        )
    elif not any(BASELINE in ranking.mean_ranks for ranking in shown_rankings):
        notes.append(f"For tests against {BASELINE}, run the config with --scheme {BASELINE}.")
    return notes


def _make_schemeless_block(
    scores: Mapping[str, Mapping[str, list[float]]],
    measure: str,
    level: float,
    tags: Mapping[str, Any],
) -> Block | None:
    """Return a sub-table that ranks "blend" and "encoder" against tf.idf's best classifier.

    These two classifiers (the ensemble of `twcat train`, and one on a sentence encoder's vectors)
    take no weighting scheme. `scores[classifier][scheme]` has a value of `measure`, such as
    "macro_f1", for each corpus. `level` is the significance level, and `tags` are extra CSV
    columns. Return None if there are no scores for tf.idf, or none for either of the two.
    """
    schemeless_scores = {name: scores[name][name] for name in SCHEMELESS if name in scores}
    baseline_scores = {
        classifier: scores_by_scheme[BASELINE]
        for classifier, scores_by_scheme in scores.items()
        if BASELINE in scores_by_scheme
    }
    if not (schemeless_scores and baseline_scores):
        return None
    best_classifier = max(baseline_scores, key=lambda name: fmean(baseline_scores[name]))
    compared_scores = {BASELINE: baseline_scores[best_classifier], **schemeless_scores}
    title = f"{' and '.join(schemeless_scores)}, beside {best_classifier}"
    ranking = rank_schemes(compared_scores, level)
    tags = {**tags, "classifier": title, **_make_test_tags(ranking)}
    return _make_ranks_block(title, ranking, compared_scores, measure, tags)


def _note_too_few_corpora(ranking: Ranking) -> Iterator[str]:
    """Yield a note for each test that cannot be significant with so few corpora.

    The tests are Friedman's and Wilcoxon's, on a `ranking` of weighting schemes over corpora.
    """
    corpora_needed = {}
    if ranking.friedman:
        corpora_needed["Friedman's test"] = ranking.min_corpora_for_friedman()
    if ranking.baseline_comparisons:
        corpora_needed["Wilcoxon's test"] = ranking.min_corpora_for_wilcoxon()
    for test_name, n_needed in corpora_needed.items():
        if ranking.n_corpora < n_needed:
            yield (
                f"{TOO_FEW_CORPORA}: {test_name} needs at least {n_needed} corpora to show a "
                f"significant difference among {len(ranking.mean_ranks)} schemes at level "
                f"{ranking.level}, and this study has {ranking.n_corpora}."
            )


def _make_ranks_block(
    title: str,
    ranking: Ranking,
    scores: Mapping[str, Sequence[float]],
    measure: str,
    tags: Mapping[str, str],
) -> Block:
    """Return a sub-table with each weighting scheme's mean rank, mean score and test vs tf.idf.

    `ranking` holds the ranks and tests. `scores` maps each scheme to its value of `measure`, such
    as "macro_f1", on each corpus. `tags` are constant columns that only CSV output shows.
    """
    rows: list[list[Cell | str | int]] = []
    for scheme, mean_rank in ranking.mean_ranks.items():
        test_cells: list[Cell | str | int] = [""] * len(_BASELINE_COLUMNS)
        if test := ranking.baseline_comparisons.get(scheme):
            test_cells = [
                f"{test.difference:+z.3f}",
                test.wins,
                test.ties,
                test.losses,
                f"{test.p_value:.3g}",
                f"{test.p_holm:.3g}",
                test.verdict,
            ]
        rows.append([scheme, f"{mean_rank:.2f}", Cell(fmean(scores[scheme])), *test_cells])
    columns = ["scheme", "mean rank", MEASURE_TITLES[measure], *_BASELINE_COLUMNS]
    return Block(title, columns, rows, tags)


def _make_test_tags(ranking: Ranking) -> dict[str, str]:
    """Return a ranking's overall test statistics as text, by the name of their CSV column.

    They are the number of corpora, Friedman's chi-square and p-value, and Nemenyi's critical
    difference. One that could not be computed is "".
    """
    chi_square, p_value = ranking.friedman or (None, None)
    figures = {
        "corpora": ranking.n_corpora,
        "friedman_chi2": chi_square,
        "friedman_p": p_value,
        "critical_difference": ranking.critical_difference,
    }
    return {name: "" if value is None else f"{value:.4g}" for name, value in figures.items()}


def _describe_friedman_test(ranking: Ranking) -> str:
    """Return a sentence with Friedman's statistic and Nemenyi's critical difference."""
    if ranking.friedman is None:
        return "Friedman's test needs three schemes and two corpora."
    chi_square, p_value = ranking.friedman
    return (
        f"Friedman's χ²({len(ranking.mean_ranks) - 1}) = {chi_square:.1f}, p = {p_value:.2g}; "
        f"Nemenyi's critical difference is {ranking.critical_difference:.2f}."
    )
