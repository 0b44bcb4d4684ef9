"""Test whether a new model is better or worse than an old one on the same documents."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twcat.evaluation.intervals import compute_jackknife
from twcat.evaluation.measures import Labels, count_by_category
from twcat.evaluation.resampling import apply_holm_correction, compute_paired_p_values, get_verdict

SIGNIFICANCE_LEVEL = 0.05
_MEASURES = ("macro_f1", "micro_f1")
_MAX_CHANGED_CATEGORIES = 10


def compute_f1_intervals(truth: Labels, predicted: Labels, groups: np.ndarray) -> dict[str, float]:
    """Return the 95% bounds of macro-F1 and micro-F1, keyed like `macro_f1_low`.

    `truth` and the predictions each hold a category index per document, or are documents ×
    categories indicator matrices. `groups` holds each document's group number, from 0. Duplicates
    share a number, so that they count as one observation.
    """
    bounds: dict[str, float] = {}
    for name in _MEASURES:
        low, high = compute_jackknife(truth, predicted, groups, name).compute_interval()
        bounds |= {f"{name}_low": low, f"{name}_high": high}
    return bounds


def compare_two_models(
    truth: Labels, new: Labels, old: Labels, groups: np.ndarray, categories: Sequence[str]
) -> dict[str, Any]:
    """Compare the predictions of a new and an old model, and return the findings as a dict.

    `truth`, `new` and `old` each hold an index into `categories` per document, or are indicator
    matrices. `groups` holds a number per document, which duplicates share so that they count as one
    observation. The dict has an overall `verdict`, details for `macro_f1` and `micro_f1`, and the
    `changed_categories`. Each F1 gets a paired randomisation test with Holm's correction. The
    verdict is `worse` if either falls significantly, else `better` if either rises significantly,
    and else `no-difference`.
    """
    rng = np.random.RandomState(0)
    p_values = [
        compute_paired_p_values(truth, [new, old], groups, [(0, 1)], name, rng)[0]
        for name in _MEASURES
    ]
    measures = {}
    for name, p_value in zip(_MEASURES, apply_holm_correction(np.array(p_values)), strict=True):
        new_estimate = compute_jackknife(truth, new, groups, name)
        old_estimate = compute_jackknife(truth, old, groups, name)
        low, high = new_estimate.compute_difference_interval(old_estimate)
        difference = float(new_estimate.score - old_estimate.score)
        measures[name] = {
            "old": float(old_estimate.score),
            "new": float(new_estimate.score),
            "difference": difference,
            "difference_low": low,
            "difference_high": high,
            "p_holm": float(p_value),
            "verdict": get_verdict(difference, is_significant=p_value < SIGNIFICANCE_LEVEL),
        }
    verdicts = [details["verdict"] for details in measures.values()]
    if "worse" in verdicts:
        verdict = "worse"
    elif "better" in verdicts:
        verdict = "better"
    else:
        verdict = "no-difference"
    changed_categories = _find_changed_categories(truth, new, old, categories)
    return {"verdict": verdict, **measures, "changed_categories": changed_categories}


def _find_changed_categories(
    truth: Labels, new: Labels, old: Labels, categories: Sequence[str]
) -> list[dict[str, Any]]:
    """Return the name, size and old and new F1 of up to ten categories whose F1 changed most.

    `new` and `old` are two models' predictions of the labels `truth`, and `categories` holds the
    names. Each dict has the keys `category`, `documents`, `old` and `new`.
    """
    new_counts = count_by_category(truth, new, len(categories))
    old_counts = count_by_category(truth, old, len(categories))
    new_f1 = new_counts.score_each_category()["f1"]
    old_f1 = old_counts.score_each_category()["f1"]
    order = np.argsort(-np.abs(new_f1 - old_f1), kind="stable")[:_MAX_CHANGED_CATEGORIES]
    return [
        {
            "category": categories[code],
            "documents": int(new_counts.actual[code]),
            "old": float(old_f1[code]),
            "new": float(new_f1[code]),
        }
        for code in order
        if new_f1[code] != old_f1[code]
    ]
