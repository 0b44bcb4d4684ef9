"""Whether a new model is better or worse than an old one, on the same documents."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twcat.evaluation.intervals import jackknife
from twcat.evaluation.measures import Labels, count_by_category
from twcat.evaluation.resampling import holm, paired_p_values

LEVEL = 0.05
_MEASURES = ("macro_f1", "micro_f1")
_CHANGED_CATEGORIES = 10


def intervals(truth: Labels, predicted: Labels, groups: np.ndarray) -> dict[str, float]:
    """The 95% bounds of both F1s. `groups` numbers the pieces of evidence from 0."""
    bounds = {name: jackknife(truth, predicted, groups, name).interval() for name in _MEASURES}
    return {
        f"{name}_{side}": end
        for name, ends in bounds.items()
        for side, end in zip(("low", "high"), ends, strict=True)
    }


def compare_two(
    truth: Labels, new: Labels, old: Labels, groups: np.ndarray, categories: Sequence[str]
) -> dict[str, Any]:
    """Both F1s get a paired randomisation test, Holm-corrected. A fall in either is `worse`."""
    rng = np.random.RandomState(0)
    tests = [paired_p_values(truth, [new, old], groups, [(0, 1)], m, rng)[0] for m in _MEASURES]
    measures = {}
    for name, p_value in zip(_MEASURES, holm(np.array(tests)), strict=True):
        ours, theirs = (jackknife(truth, predicted, groups, name) for predicted in (new, old))
        low, high = ours.interval_of_lead(theirs)
        lead = float(ours.score - theirs.score)
        measures[name] = {
            "old": float(theirs.score),
            "new": float(ours.score),
            "difference": lead,
            "difference_low": low,
            "difference_high": high,
            "p_holm": float(p_value),
            "verdict": ("better" if lead > 0 else "worse") if p_value < LEVEL else "",
        }
    verdicts = [own["verdict"] for own in measures.values()]
    counts = [count_by_category(truth, predicted, len(categories)) for predicted in (new, old)]
    after, before = (own.per_category()["f1"] for own in counts)
    order = np.argsort(-np.abs(after - before), kind="stable")[:_CHANGED_CATEGORIES]
    return {
        "verdict": next((v for v in ("worse", "better") if v in verdicts), "no-difference"),
        **measures,
        "changed_categories": [
            {
                "category": categories[code],
                "documents": int(counts[0].actual[code]),
                "old": float(before[code]),
                "new": float(after[code]),
            }
            for code in order[after[order] != before[order]]
        ],
    }
