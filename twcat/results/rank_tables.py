"""A study's schemes ranked over its corpora, as tables."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from twcat.base.errors import TwcatError
from twcat.base.names import BASELINE, MEASURE_TITLES, SCHEMELESS
from twcat.base.table import Block, Cell, Table
from twcat.evaluation.ranks import Ranking, rank_schemes
from twcat.results.studies import Study

LEVEL = 0.05
_DUEL_COLUMNS = (f"vs {BASELINE}", "wins", "ties", "losses", "p", "p (Holm)", "verdict")


def rankings(study: Study, task: str, measure: str, level: float = LEVEL) -> dict[str, Ranking]:
    """By classifier."""
    scores = study.scores(task, measure)
    return {
        classifier: rank_schemes(of, level)
        for classifier, of in scores.items()
        if classifier not in SCHEMELESS
    }


def ranks_table(
    study: Study,
    measure: str = "macro_f1",
    level: float = LEVEL,
    classifiers: Sequence[str] = (),
) -> Table:
    """A block for each task and classifier."""
    blocks, tests, ranked = [], [], []
    for task in study.tasks():
        scores = study.scores(task, measure)
        for classifier, ranking in rankings(study, task, measure, level).items():
            if not classifiers or classifier in classifiers:
                title = classifier if task == "multiclass" else f"{classifier}, binary task"
                tags = {"task": task, "classifier": classifier, "measure": measure}
                tags |= _test_tags(ranking)
                tags["run"] = "altered" if any(r.altered for r in study.runs.values()) else "full"
                blocks.append(_block(title, ranking, scores[classifier], measure, tags))
                tests.append(f"{title}: {_friedman_text(ranking)}")
                ranked.append(ranking)
        if not classifiers or set(classifiers) & set(SCHEMELESS):
            blocks += _schemeless_blocks(scores, measure, level, blocks[-1].tags if blocks else {})
    if not blocks:
        raise TwcatError(
            f"{study.folder} has no scores with {', '.join(classifiers) or 'one classifier'} on "
            "all its corpora. Name another classifier, or add it to the config."
        )
    notes = [f"Rank 1 is the best {MEASURE_TITLES[measure]} on a corpus; ties share their rank."]
    if any(ranking.duels for ranking in ranked):
        notes.append(
            f"Wins, ties and losses are against {BASELINE}. p is of Wilcoxon's signed-rank test, "
            f"and the verdict is by Holm's correction within each classifier, at level {level}."
        )
    elif not any(BASELINE in ranking.mean_ranks for ranking in ranked):
        notes.append(f"For tests against {BASELINE}, run the config with --scheme {BASELINE}.")
    notes += [*tests, *dict.fromkeys(note for r in ranked for note in too_few(r)), *study.basis()]
    return Table(f"{study.name}: ranks over {count_corpora(len(study.runs))}", blocks, notes)


def _schemeless_blocks(
    scores: Mapping[str, Mapping[str, list[float]]],
    measure: str,
    level: float,
    tags: Mapping[str, Any],
) -> list[Block]:
    """The blend and the encoder against the baseline, with its best classifier."""
    own = {name: scores[name][name] for name in SCHEMELESS if name in scores}
    baselines = {name: of[BASELINE] for name, of in scores.items() if BASELINE in of}
    if not (own and baselines):
        return []
    best = max(baselines, key=lambda name: fmean(baselines[name]))
    rows, title = {BASELINE: baselines[best], **own}, f"{' and '.join(own)}, beside {best}"
    ranking = rank_schemes(rows, level)
    tags = {**tags, "classifier": title, **_test_tags(ranking)}
    return [_block(title, ranking, rows, measure, tags)]


def too_few(ranking: Ranking) -> Iterator[str]:
    """Names the tests that no scores at all could make significant."""
    tests = []
    if ranking.friedman:
        tests.append(("Friedman's test", ranking.corpora_for_friedman()))
    if ranking.duels:
        correction = f" with Holm's correction for {len(ranking.duels)}" * (len(ranking.duels) > 1)
        tests.append((f"Wilcoxon's test{correction}", ranking.corpora_for_wilcoxon()))
    for test, needed in tests:
        if ranking.n_corpora < needed:
            yield (
                f"Too few corpora: {test} cannot reach level {ranking.level} with "
                f"{ranking.n_corpora}, whatever the scores. It needs at least {needed}."
            )


def count_corpora(count: int) -> str:
    return "1 corpus" if count == 1 else f"{count} corpora"


def _block(
    title: str,
    ranking: Ranking,
    scores: Mapping[str, Sequence[float]],
    measure: str,
    tags: Mapping[str, str],
) -> Block:
    rows: list[list[Cell | str | int]] = []
    for scheme, rank in ranking.mean_ranks.items():
        against: list[Cell | str | int] = [""] * len(_DUEL_COLUMNS)
        if duel := ranking.duels.get(scheme):
            against = [
                f"{duel.difference:+z.3f}",
                duel.wins,
                duel.ties,
                duel.losses,
                f"{duel.p_value:.3g}",
                f"{duel.p_holm:.3g}",
                duel.verdict,
            ]
        rows.append([scheme, f"{rank:.2f}", Cell(fmean(scores[scheme])), *against])
    columns = ["scheme", "mean rank", MEASURE_TITLES[measure], *_DUEL_COLUMNS]
    return Block(title, columns, rows, tags)


def _test_tags(ranking: Ranking) -> dict[str, str]:
    chi_square, p_value = ranking.friedman or (None, None)
    figures = {
        "corpora": ranking.n_corpora,
        "friedman_chi2": chi_square,
        "friedman_p": p_value,
        "critical_difference": ranking.critical_difference,
    }
    return {name: "" if value is None else f"{value:.4g}" for name, value in figures.items()}


def _friedman_text(ranking: Ranking) -> str:
    if ranking.friedman is None:
        return "Friedman's test needs three schemes and two corpora."
    chi_square, p_value = ranking.friedman
    return (
        f"Friedman's χ²({len(ranking.mean_ranks) - 1}) = {chi_square:.1f}, p = {p_value:.2g}; "
        f"Nemenyi's critical difference is {ranking.critical_difference:.2f}."
    )
