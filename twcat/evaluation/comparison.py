"""Rank schemes × classifiers on a user's data, and say whether any really beats the baseline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from twcat.evaluation.intervals import jackknife
from twcat.evaluation.measures import tally
from twcat.evaluation.resampling import chance_p_value, holm, paired_p_values
from twcat.names import BASELINE, MEASURE_TITLES


@dataclass(frozen=True)
class Comparison:
    ranking: list[dict[str, Any]]
    """Best first: scheme, classifier, both F1s with intervals, and the test against tf.idf."""
    outcome: str
    """`winner`, `no-difference` or `chance`."""
    scheme: str | None
    """The scheme to use, and below it the classifier; None at chance level."""
    classifier: str | None
    recommendation: str


def compare_predictions(
    truth: np.ndarray,
    groups: np.ndarray,
    predictions: Mapping[tuple[str, str], np.ndarray],
    measure: str,
    level: float,
    crossed: bool,
    seed: int,
) -> Comparison:
    """`predictions` maps (scheme, classifier) to one held-out prediction per document."""
    rng = np.random.RandomState(seed)
    groups = np.unique(groups, return_inverse=True)[1]
    n_categories = max(int(row.max()) for row in (truth, *predictions.values())) + 1
    scores = {key: tally(truth, row, n_categories).measures() for key, row in predictions.items()}
    order = sorted(scores, key=lambda key: (-scores[key][measure], key[0] != BASELINE))
    stacked = np.array([predictions[key] for key in order])

    # Each scheme meets the baseline under the same classifier; the leader also meets its best.
    best_baseline = next(at for at, (scheme, _) in enumerate(order) if scheme == BASELINE)
    rivals = [order.index((BASELINE, classifier)) for _, classifier in order]
    pairs = sorted(pair for pair in {*enumerate(rivals), (0, best_baseline)} if pair[0] != pair[1])
    p_values = {}
    if pairs:
        adjusted = holm(paired_p_values(truth, stacked, groups, pairs, measure, rng))
        p_values = dict(zip(pairs, adjusted, strict=True))
    beats_chance = chance_p_value(truth, stacked, groups, crossed, rng) < level

    ranking = []
    for at, (key, rival) in enumerate(zip(order, rivals, strict=True)):
        row: dict[str, Any] = {"scheme": key[0], "classifier": key[1]}
        for name in ("macro_f1", "micro_f1"):
            estimate = jackknife(truth, stacked[at], groups, name)
            low, high = estimate.interval()
            row |= {name: estimate.score, f"{name}_low": low, f"{name}_high": high}
        difference = float(scores[key][measure] - scores[order[rival]][measure])
        p_value = float(p_values.get((at, rival), 1.0))
        verdict = (
            ("better" if difference > 0 else "worse") if beats_chance and p_value < level else ""
        )
        ranking.append(row | {"difference": difference, "p_holm": p_value, "verdict": verdict})

    if not beats_chance:
        commonest = np.bincount(truth).max() / len(truth)
        return Comparison(
            ranking,
            "chance",
            None,
            None,
            "No winner: every result is at chance level (always naming the commonest category "
            f"gives micro-F1 {commonest:.3f}). The labels may not follow from the texts, or there "
            "are too few documents.",
        )
    return _recommend(
        ranking, ranking[best_baseline], p_values.get((0, best_baseline), 1.0), measure, level
    )


def _recommend(
    ranking: list[dict[str, Any]],
    baseline: dict[str, Any],
    p_value: float,
    measure: str,
    level: float,
) -> Comparison:
    def describe(row: dict[str, Any]) -> str:
        return (
            f"{row['scheme']} with {row['classifier']} ({MEASURE_TITLES[measure]} "
            f"{row[measure]:.3f})"
        )

    leader = ranking[0]
    if p_value < level:
        advice = (
            f"Use {describe(leader)}: it beats {describe(baseline)}, "
            f"Holm-corrected p = {p_value:.2g}."
        )
        return Comparison(ranking, "winner", leader["scheme"], leader["classifier"], advice)
    advice = (
        f"No real difference: no scheme is significantly better than {describe(baseline)}, "
        "so keep that."
    )
    if leader is not baseline:
        advice += f" The lead of {describe(leader)} could be chance."
    return Comparison(ranking, "no-difference", BASELINE, baseline["classifier"], advice)
