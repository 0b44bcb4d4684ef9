"""Rank schemes × classifiers on a user's data, and say whether any really beats the baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from twcat.base.names import BASELINE, MEASURE_TITLES, SCHEMELESS
from twcat.evaluation.intervals import Jackknife, jackknife
from twcat.evaluation.measures import Labels, count_by_category, count_categories
from twcat.evaluation.resampling import chance_p_value, holm, paired_p_values

if TYPE_CHECKING:
    import pandas as pd

_GAIN_THAT_MATTERS = 0.01


@dataclass(frozen=True)
class Comparison:
    ranking: list[dict[str, Any]]
    """Best first: scheme, classifier, both F1s with intervals, and the lead over tf.idf.

    The lead of the blend or the encoder is over the best single scheme."""
    outcome: str
    """`winner`, `chance`, or `no-difference` if none was shown; there may still be one."""
    scheme: str | None
    """The single scheme to use, and below it the classifier; None at chance level."""
    classifier: str | None
    recommendation: str

    def to_frame(self) -> "pd.DataFrame":
        """The ranking, best first, with the columns of `comparison.csv`."""
        import pandas as pd

        return pd.DataFrame(self.ranking)


class _Challenger(NamedTuple):
    """A row of another scheme, and the interval of its lead over the best row of the baseline."""

    row: dict[str, Any]
    low: float
    high: float


def compare_predictions(
    truth: Labels,
    groups: np.ndarray,
    predictions: Mapping[tuple[str, str], Labels],
    measure: str,
    level: float,
    crossed: bool,
    seed: int,
) -> Comparison:
    """`predictions` maps (scheme, classifier) to the held-out predictions for all documents."""
    rng = np.random.RandomState(seed)
    groups = np.unique(groups, return_inverse=True)[1]
    singles = {key: own for key, own in predictions.items() if key[0] not in SCHEMELESS}
    comparison = _of_schemes(truth, groups, singles, measure, level, crossed, rng)
    for name in SCHEMELESS:
        if (name, name) in predictions:
            comparison = _with_row(
                comparison, name, truth, groups, predictions, measure, level, rng
            )
    return comparison


def _with_row(
    comparison: Comparison,
    name: str,
    truth: Labels,
    groups: np.ndarray,
    predictions: Mapping[tuple[str, str], Labels],
    measure: str,
    level: float,
    rng: np.random.RandomState,
) -> Comparison:
    """Tested against the best single scheme. That won by luck too, so the test is cautious."""
    best = next(row for row in comparison.ranking if row["scheme"] not in SCHEMELESS)
    pair = [predictions[name, name], predictions[best["scheme"], best["classifier"]]]
    row, estimates = _row((name, name), truth, pair[0], groups)
    (p_value,) = map(float, paired_p_values(truth, pair, groups, [(0, 1)], measure, rng))
    low, high = estimates[measure].interval_of_lead(jackknife(truth, pair[1], groups, measure))
    lead, is_chance = float(row[measure] - best[measure]), comparison.outcome == "chance"
    verdict = ("better" if lead > 0 else "worse") if p_value < level and not is_chance else ""
    row |= {"difference": lead, "p_holm": p_value, "verdict": verdict}
    row |= {"difference_low": low, "difference_high": high}
    judgement = f"significantly {verdict}" if verdict else "no significant difference"
    advice = (
        f" The {name} ({MEASURE_TITLES[measure]} {row[measure]:.3f}) against "
        f"{best['scheme']} with {best['classifier']} is {lead:+z.3f}, 95% interval {low:+.3f} to "
        f"{high:+.3f}: {judgement}."
    )
    return replace(
        comparison,
        ranking=sorted([*comparison.ranking, row], key=lambda own: -own[measure]),
        recommendation=comparison.recommendation + advice * (not is_chance),
    )


def _row(
    key: tuple[str, str], truth: Labels, predicted: Labels, groups: np.ndarray
) -> tuple[dict[str, Any], dict[str, Jackknife]]:
    row: dict[str, Any] = {"scheme": key[0], "classifier": key[1]}
    estimates = {
        name: jackknife(truth, predicted, groups, name) for name in ("macro_f1", "micro_f1")
    }
    for name, estimate in estimates.items():
        low, high = estimate.interval()
        row |= {name: estimate.score, f"{name}_low": low, f"{name}_high": high}
    return row, estimates


def _of_schemes(
    truth: Labels,
    groups: np.ndarray,
    predictions: Mapping[tuple[str, str], Labels],
    measure: str,
    level: float,
    crossed: bool,
    rng: np.random.RandomState,
) -> Comparison:
    n_categories = count_categories(truth, *predictions.values())
    scores = {
        key: count_by_category(truth, row, n_categories).measures()
        for key, row in predictions.items()
    }
    order = sorted(scores, key=lambda key: (-scores[key][measure], key[0] != BASELINE))
    stacked = [predictions[key] for key in order]

    # Each scheme meets the baseline under the same classifier; the leader also meets its best.
    best_baseline = next(at for at, (scheme, _) in enumerate(order) if scheme == BASELINE)
    rivals = [order.index((BASELINE, classifier)) for _, classifier in order]
    pairs = sorted(pair for pair in {*enumerate(rivals), (0, best_baseline)} if pair[0] != pair[1])
    p_values = {}
    if pairs:
        adjusted = holm(paired_p_values(truth, stacked, groups, pairs, measure, rng))
        p_values = dict(zip(pairs, adjusted, strict=True))
    beats_chance = chance_p_value(truth, stacked, groups, crossed, rng) < level

    baselines = {at: jackknife(truth, stacked[at], groups, measure) for at in set(rivals)}
    ranking: list[dict[str, Any]] = []
    challengers = []
    for at, (key, rival) in enumerate(zip(order, rivals, strict=True)):
        row, estimates = _row(key, truth, stacked[at], groups)
        difference = float(scores[key][measure] - scores[order[rival]][measure])
        p_value = float(p_values.get((at, rival), 1.0))
        verdict = (
            ("better" if difference > 0 else "worse") if beats_chance and p_value < level else ""
        )
        low = high = 0.0
        if at != rival:
            lead_over = estimates[measure].interval_of_lead
            low, high = lead_over(baselines[rival])
            challengers.append(_Challenger(row, *lead_over(baselines[best_baseline])))
        row |= {"difference": difference, "p_holm": p_value, "verdict": verdict}
        ranking.append(row | {"difference_low": low, "difference_high": high})

    if not beats_chance:
        sizes = count_by_category(truth, truth, n_categories).actual
        commonest = 2 * sizes.max() / (truth.shape[0] + sizes.sum())
        return Comparison(
            ranking,
            "chance",
            None,
            None,
            "No winner: every result is at chance level (always naming the commonest category "
            f"gives micro-F1 {commonest:.3f}). The labels may not follow from the texts, or there "
            "are too few documents.",
        )
    p_value = p_values.get((0, best_baseline), 1.0)
    won = p_value < level
    chosen = ranking[0 if won else best_baseline]
    return Comparison(
        ranking,
        "winner" if won else "no-difference",
        chosen["scheme"],
        chosen["classifier"],
        _recommendation(challengers, ranking[best_baseline], measure, p_value if won else None),
    )


def _recommendation(
    challengers: list[_Challenger], baseline: dict[str, Any], measure: str, winning_p: float | None
) -> str:
    def describe(row: dict[str, Any]) -> str:
        return (
            f"{row['scheme']} with {row['classifier']} ({MEASURE_TITLES[measure]} "
            f"{row[measure]:.3f})"
        )

    def standing(challenger: _Challenger) -> str:
        lead = challenger.row[measure] - baseline[measure]
        return (
            f"{describe(challenger.row)} against {describe(baseline)} is {lead:+z.3f}, "
            f"95% interval {challenger.low:+.3f} to {challenger.high:+.3f}"
        )

    if not challengers:
        return f"No other scheme was compared. The best is {describe(baseline)}."
    if winning_p is not None:
        return f"Winner: {standing(challengers[0])}, Holm-corrected p = {winning_p:.2g}."
    # Failing to show a gain does not rule one out: that takes every challenger's upper bound.
    hopeful = next((one for one in challengers if one.high >= _GAIN_THAT_MATTERS), None)
    if hopeful is None:
        return (
            f"No real difference: {standing(challengers[0])}. The intervals rule out a gain of "
            f"{_GAIN_THAT_MATTERS} over the latter for every scheme."
        )
    caveat = (
        "That is not significant once the number of comparisons is allowed for."
        if hopeful.low > 0
        else "There may be a gain that matters, or none."
    )
    return f"Too few documents to tell: {standing(hopeful)}. {caveat}"
