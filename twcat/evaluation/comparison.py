"""Rank pairs of a scheme and a classifier, and test whether any beats the baseline, tf.idf."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from twcat.base.names import BASELINE, MEASURE_TITLES, SCHEMELESS
from twcat.evaluation.intervals import JackknifeEstimate, compute_jackknife
from twcat.evaluation.measures import Labels, count_by_category, count_categories
from twcat.evaluation.resampling import (
    apply_holm_correction,
    compute_chance_p_value,
    compute_paired_p_values,
    get_verdict,
)

if TYPE_CHECKING:
    import pandas as pd

_MIN_RELEVANT_GAIN = 0.01


@dataclass(frozen=True)
class Comparison:
    """The result of comparing weighting schemes and classifiers on one data set."""

    ranking: list[dict[str, Any]]
    """These rows hold each scheme and classifier, both F1s and the lead over tf.idf, best first.

    The scores and the lead have 95% intervals. For the blend and the encoder, the lead is over the
    best single scheme.
    """
    outcome: str
    """This is `winner`, `chance`, or `no-difference` if none was shown, though one may exist."""
    scheme: str | None
    """This is the single scheme to use, or None if all results are at chance level."""
    classifier: str | None
    """This is the classifier to use with the scheme, or None at chance level."""
    recommendation: str
    """This explains the outcome in a few sentences."""

    def to_frame(self) -> "pd.DataFrame":
        """Return the ranking as a DataFrame with a row per weighting scheme and classifier.

        The best comes first. The columns hold the two names, macro-F1, micro-F1, and the lead over
        tf.idf with its p-value and verdict. The scores and the lead have 95% intervals.
        """
        import pandas as pd

        return pd.DataFrame(self.ranking)


class _Challenger(NamedTuple):
    """A ranking row of a scheme other than tf.idf, with the interval of its lead over tf.idf.

    The lead is over the best row of tf.idf, whatever its classifier.
    """

    row: dict[str, Any]
    low: float
    high: float


def compare_predictions(
    truth: Labels,
    groups: np.ndarray,
    predictions: Mapping[tuple[str, str], Labels],
    measure: str,
    level: float,
    is_cross_validated: bool,
    seed: int,
) -> Comparison:
    """Rank term weighting schemes and classifiers, test them against tf.idf, and recommend one.

    `predictions` maps (scheme, classifier) names to held-out predictions for all documents, whose
    true labels are `truth`. `groups` holds a number per document, which duplicates share so that
    they count as one observation. `measure` is the score to compare, such as "macro_f1" or
    "micro_f1". `level` is the significance level, and `seed` seeds the randomisation tests.
    `is_cross_validated` makes the test against chance stricter. The result holds the ranking, the
    pair to use, and sentences that say why.
    """
    rng = np.random.RandomState(seed)
    groups = np.unique(groups, return_inverse=True)[1]
    scheme_predictions = {
        key: predicted for key, predicted in predictions.items() if key[0] not in SCHEMELESS
    }
    comparison = _compare_schemes(
        truth, groups, scheme_predictions, measure, level, is_cross_validated, rng
    )
    for name in SCHEMELESS:
        if (name, name) in predictions:
            comparison = _add_schemeless_row(
                comparison, name, truth, groups, predictions, measure, level, rng
            )
    return comparison


def _add_schemeless_row(
    comparison: Comparison,
    name: str,
    truth: Labels,
    groups: np.ndarray,
    predictions: Mapping[tuple[str, str], Labels],
    measure: str,
    level: float,
    rng: np.random.RandomState,
) -> Comparison:
    """Return the comparison with one more ranked row, for a model without one weighting scheme.

    `name` is `blend` (a combination of classifiers) or `encoder` (a sentence encoder). Its
    predictions, `predictions[name, name]`, are scored against `truth` and tested against those of
    the best single scheme at the significance `level`, and the finding is added to the
    recommendation. That scheme came first partly by luck, so the test is conservative. `measure` is
    the score to compare, such as "macro_f1" or "micro_f1". `groups` holds a number per document,
    which duplicates share so that they count as one observation.
    """
    best = next(row for row in comparison.ranking if row["scheme"] not in SCHEMELESS)
    predicted = predictions[name, name]
    best_predicted = predictions[best["scheme"], best["classifier"]]
    row, estimates = _build_row((name, name), truth, predicted, groups)
    p_values = compute_paired_p_values(
        truth, [predicted, best_predicted], groups, [(0, 1)], measure, rng
    )
    p_value = float(p_values[0])
    best_estimate = compute_jackknife(truth, best_predicted, groups, measure)
    low, high = estimates[measure].compute_difference_interval(best_estimate)
    difference = float(row[measure] - best[measure])
    beats_chance = comparison.outcome != "chance"
    verdict = get_verdict(difference, is_significant=beats_chance and p_value < level)
    row |= {"difference": difference, "p_holm": p_value, "verdict": verdict}
    row |= {"difference_low": low, "difference_high": high}
    ranking = sorted([*comparison.ranking, row], key=lambda entry: -entry[measure])

    recommendation = comparison.recommendation
    if beats_chance:
        judgement = f"significantly {verdict}" if verdict else "not a significant difference"
        recommendation += (
            f" The {name} ({MEASURE_TITLES[measure]} {row[measure]:.3f}) differs from "
            f"{best['scheme']} with {best['classifier']} by {difference:+z.3f} (95% interval "
            f"{low:+.3f} to {high:+.3f}), which is {judgement}."
        )
    return replace(comparison, ranking=ranking, recommendation=recommendation)


def _build_row(
    key: tuple[str, str], truth: Labels, predicted: Labels, groups: np.ndarray
) -> tuple[dict[str, Any], dict[str, JackknifeEstimate]]:
    """Score one classifier's predictions against `truth`, and return its row of a ranking.

    The row holds the names in `key`, which are (weighting scheme, classifier), and macro-F1 and
    micro-F1 with their 95% intervals. The second result maps "macro_f1" and "micro_f1" to their
    jackknife estimates. `groups` holds a number per document, which duplicates share so that they
    count as one observation.
    """
    row: dict[str, Any] = {"scheme": key[0], "classifier": key[1]}
    estimates = {
        name: compute_jackknife(truth, predicted, groups, name) for name in ("macro_f1", "micro_f1")
    }
    for name, estimate in estimates.items():
        low, high = estimate.compute_interval()
        row |= {name: estimate.score, f"{name}_low": low, f"{name}_high": high}
    return row, estimates


def _compare_schemes(
    truth: Labels,
    groups: np.ndarray,
    predictions: Mapping[tuple[str, str], Labels],
    measure: str,
    level: float,
    is_cross_validated: bool,
    rng: np.random.RandomState,
) -> Comparison:
    """Rank weighting schemes and classifiers, test them against tf.idf and chance, and pick one.

    `predictions` maps (scheme, classifier) names to held-out predictions, which are scored against
    `truth`. `measure` is the score to compare, such as "macro_f1" or "micro_f1". `groups` holds a
    number per document, which duplicates share so that they count as one observation. `level` is
    the significance level, and `is_cross_validated` makes the test against chance stricter.

    The result holds the ranking and the recommended pair: the top one if it significantly beats the
    best pair with tf.idf, otherwise that pair, and none if nothing beats chance.
    """
    n_categories = count_categories(truth, *predictions.values())
    scores = {
        key: count_by_category(truth, predicted, n_categories).measures()
        for key, predicted in predictions.items()
    }
    order = sorted(scores, key=lambda key: (-scores[key][measure], key[0] != BASELINE))
    ordered_predictions = [predictions[key] for key in order]

    # Test each scheme against tf.idf with the same classifier, and the top row against the best
    # tf.idf row. Rows are identified by their position in `order`.
    best_baseline = next(index for index, (scheme, _) in enumerate(order) if scheme == BASELINE)
    baseline_indices = [order.index((BASELINE, classifier)) for _, classifier in order]
    all_pairs = {*enumerate(baseline_indices), (0, best_baseline)}
    pairs = sorted((first, second) for first, second in all_pairs if first != second)
    p_values = {}
    if pairs:
        raw = compute_paired_p_values(truth, ordered_predictions, groups, pairs, measure, rng)
        p_values = dict(zip(pairs, apply_holm_correction(raw), strict=True))
    chance_p = compute_chance_p_value(truth, ordered_predictions, groups, is_cross_validated, rng)
    beats_chance = chance_p < level

    baseline_estimates = {
        index: compute_jackknife(truth, ordered_predictions[index], groups, measure)
        for index in set(baseline_indices)
    }
    ranking: list[dict[str, Any]] = []
    challengers = []
    for index, (key, baseline) in enumerate(zip(order, baseline_indices, strict=True)):
        row, estimates = _build_row(key, truth, ordered_predictions[index], groups)
        difference = float(scores[key][measure] - scores[order[baseline]][measure])
        p_value = float(p_values.get((index, baseline), 1.0))
        verdict = get_verdict(difference, is_significant=beats_chance and p_value < level)
        low = high = 0.0
        if index != baseline:
            estimate = estimates[measure]
            low, high = estimate.compute_difference_interval(baseline_estimates[baseline])
            lead_over_best = estimate.compute_difference_interval(baseline_estimates[best_baseline])
            challengers.append(_Challenger(row, *lead_over_best))
        row |= {"difference": difference, "p_holm": p_value, "verdict": verdict}
        ranking.append(row | {"difference_low": low, "difference_high": high})

    if not beats_chance:
        return Comparison(ranking, "chance", None, None, _describe_chance(truth, n_categories))
    p_value = p_values.get((0, best_baseline), 1.0)
    has_winner = p_value < level
    chosen = ranking[0 if has_winner else best_baseline]
    outcome = "winner" if has_winner else "no-difference"
    winning_p = p_value if has_winner else None
    recommendation = _write_recommendation(challengers, ranking[best_baseline], measure, winning_p)
    return Comparison(ranking, outcome, chosen["scheme"], chosen["classifier"], recommendation)


def _describe_chance(truth: Labels, n_categories: int) -> str:
    """Return a message for the user that no compared classifier does better than chance.

    It quotes the micro-F1 of always predicting the most common of the true labels in `truth`.
    """
    sizes = count_by_category(truth, truth, n_categories).actual
    constant_f1 = 2 * sizes.max() / (truth.shape[0] + sizes.sum())
    return (
        "No winner: every result is at chance level (always naming the commonest category "
        f"gives micro-F1 {constant_f1:.3f}). The labels may not follow from the texts, or there "
        "are too few documents."
    )


def _write_recommendation(
    challengers: list[_Challenger], baseline: dict[str, Any], measure: str, winning_p: float | None
) -> str:
    """Return sentences that name the winning term weighting scheme, or say why there is none.

    `baseline` is a dict with the classifier and scores of the best result with tf.idf.
    `challengers` holds such a dict for each result of another scheme, best first, with the interval
    of its lead over `baseline`. `measure` is the score to compare, such as "macro_f1" or
    "micro_f1". `winning_p` is the first challenger's corrected p-value if that is significant, and
    otherwise None.
    """

    def describe(row: dict[str, Any]) -> str:
        """Return a row's scheme, classifier and score in words."""
        return (
            f"{row['scheme']} with {row['classifier']} ({MEASURE_TITLES[measure]} "
            f"{row[measure]:.3f})"
        )

    def describe_lead(challenger: _Challenger) -> str:
        """Return, in words, how far a scheme's score is from tf.idf's, with the 95% interval."""
        lead = challenger.row[measure] - baseline[measure]
        return (
            f"{describe(challenger.row)} differs from {describe(baseline)} by {lead:+z.3f} "
            f"(95% interval {challenger.low:+.3f} to {challenger.high:+.3f})"
        )

    if not challengers:
        return f"No other scheme was compared. The best is {describe(baseline)}."
    if winning_p is not None:
        return f"Winner: {describe_lead(challengers[0])}, Holm-corrected p = {winning_p:.2g}."
    # Failing to show a gain does not rule one out: that takes every challenger's upper bound.
    promising = next(
        (challenger for challenger in challengers if challenger.high >= _MIN_RELEVANT_GAIN), None
    )
    if promising is None:
        return (
            f"No real difference: {describe_lead(challengers[0])}. The intervals show that no "
            f"scheme gains as much as {_MIN_RELEVANT_GAIN} over {BASELINE}."
        )
    if promising.low > 0:
        caveat = "That is not significant after correcting for the number of comparisons."
    else:
        caveat = "There may be a useful gain, or none."
    return f"Too few documents to tell: {describe_lead(promising)}. {caveat}"
