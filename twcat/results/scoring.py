"""The evaluate and significance stages: predictions to the rows of the result files."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

import numpy as np
from scipy.sparse import vstack

from twcat.base.names import BASELINE, TOP_RANKS
from twcat.evaluation.comparison import Comparison, compare_predictions
from twcat.evaluation.mcnemar import mcnemar
from twcat.evaluation.measures import (
    CategoryCounts,
    Labels,
    count_by_category,
    exact_match,
    mistakes,
    precision_of_top,
    right_decisions,
)
from twcat.experiment.outcomes import UnitResult
from twcat.experiment.plan import Plan, Unit
from twcat.experiment.splits import split_method
from twcat.results.runs import MEASURES, Row

Outcomes = Mapping[Unit, UnitResult]
_CONFUSIONS_PER_CELL = 10


def score_results(plan: Plan, outcomes: Outcomes) -> dict[str, list[Row]]:
    """Rows by file: scores and summary, and with `details` categories and confusions."""
    files: dict[str, list[Row]] = {"scores": [], "summary": [], "categories": [], "confusions": []}
    categories = plan.dataset.categories
    truths = [plan.dataset.truth[split.test] for split in plan.splits.values()]
    for cell in _cells(plan):
        of_cell = [outcomes[Unit(**cell, trial=trial)] for trial in plan.splits]
        tallies = [
            count_by_category(t, outcome.predictions, len(categories))
            for t, outcome in zip(truths, of_cell, strict=True)
        ]
        scores = list(map(_scores, tallies, truths, of_cell))
        for trial, score, outcome in zip(plan.splits, scores, of_cell, strict=True):
            chosen = {name: outcome.chosen.get(name, "") for name in ("c", "gamma", "on_grid_edge")}
            files["scores"].append({**cell, "trial": trial, **score, **chosen})
        summary: Row = {**cell, "trials": len(scores)}
        for measure in scores[0]:
            values = np.array([score[measure] for score in scores])
            summary |= {
                measure: values.mean(),
                f"{measure}_sd": values.std(ddof=1) if len(values) > 1 else "",
            }
        files["summary"].append(summary)
        if plan.config.details:
            files["categories"] += [cell | row for row in _per_category(plan, tallies)]
            files["confusions"] += [cell | row for row in _confusions(categories, truths, of_cell)]
    return {name: rows for name, rows in files.items() if rows}


def selection_curves(plans: Sequence[Plan], outcomes: Sequence[Outcomes]) -> Iterator[Row]:
    """The summary at each size. `terms` is the mean number kept, at most the vocabulary."""
    for plan, of_plan in zip(plans, outcomes, strict=True):
        kept = {unit.trial: outcome.n_terms for unit, outcome in of_plan.items()}
        size = {"size": str(plan.size), "terms": round(sum(kept.values()) / len(kept))}
        yield from (size | row for row in score_results(plan, of_plan)["summary"])


def mcnemar_tests(plan: Plan, outcomes: Outcomes) -> Iterator[Row]:
    """Every pair of schemes, or those with the baseline, in each trial apart."""
    settings = plan.config.significance
    for name, task in plan.config.tasks.chosen().items():
        for classifier, (trial, split) in product(task.single_classifiers, plan.splits.items()):
            truth = plan.dataset.truth[split.test]
            right = {
                scheme: right_decisions(
                    truth,
                    outcomes[Unit(name, scheme, classifier, trial)].predictions,
                    settings.pairs,
                )
                for scheme in task.schemes
            }
            for first, second in combinations(task.schemes, 2):
                if settings.against == "baseline" and BASELINE not in (first, second):
                    continue
                only_first = int(np.count_nonzero(right[first] > right[second]))
                only_second = int(np.count_nonzero(right[second] > right[first]))
                p_value = mcnemar(only_first, only_second)
                leader = first if only_first > only_second else second
                yield {
                    "task": name,
                    "classifier": classifier,
                    "trial": trial,
                    "first": first,
                    "second": second,
                    "only_first": only_first,
                    "only_second": only_second,
                    "p_value": p_value,
                    "winner": leader
                    if p_value < settings.level and only_first != only_second
                    else "",
                }


def held_out(plan: Plan, outcomes: Outcomes) -> tuple[np.ndarray, dict[tuple[str, str], Labels]]:
    """The test documents of all trials, and the multi-class predictions for them."""
    join = vstack if plan.dataset.multilabel else np.concatenate
    predictions = {
        (cell["scheme"], cell["classifier"]): join(
            [outcomes[Unit(**cell, trial=trial)].predictions for trial in plan.splits]
        )
        for cell in _cells(plan)
        if cell["task"] == "multiclass"
    }
    return np.concatenate([split.test for split in plan.splits.values()]), predictions


def compare_schemes(plan: Plan, outcomes: Outcomes) -> Comparison | None:
    config, dataset = plan.config, plan.dataset
    if config.comparison is None:
        return None
    rows, predictions = held_out(plan, outcomes)
    crossed = split_method(config.split, dataset) == "folds"
    return compare_predictions(
        dataset.truth[rows],
        dataset.groups[rows],
        predictions,
        config.comparison.measure,
        config.comparison.level,
        crossed,
        config.seed,
    )


def _cells(plan: Plan) -> Iterator[Row]:
    for name, task in plan.config.tasks.chosen().items():
        for scheme, classifier in task.cells():
            yield {"task": name, "scheme": scheme, "classifier": classifier}


def _scores(counts: CategoryCounts, truth: Labels, outcome: UnitResult) -> dict[str, float]:
    scores = {name: float(counts.measure(name)) for name in MEASURES}
    if outcome.top is not None:
        scores["exact_match"] = exact_match(truth, outcome.predictions)
        scores |= {f"precision_at_{k}": precision_of_top(truth, outcome.top, k) for k in TOP_RANKS}
    return scores


def _per_category(plan: Plan, tallies: list[CategoryCounts]) -> Iterator[Row]:
    """Means over the trials in which the category occurs."""
    sizes = plan.dataset.membership.getnnz(axis=0)
    occurs = np.maximum(1, sum((counts.actual + counts.predicted) > 0 for counts in tallies))
    per_trial = [counts.per_category() for counts in tallies]
    means = {name: sum(trial[name] for trial in per_trial) / occurs for name in per_trial[0]}
    for code, category in enumerate(plan.dataset.categories):
        yield {
            "category": category,
            "documents": sizes[code],
            **{name: means[name][code] for name in means},
        }


def _confusions(
    categories: list[str], truths: list[Labels], outcomes: list[UnitResult]
) -> Iterator[Row]:
    wrong = np.vstack(
        [
            mistakes(truth, outcome.predictions)
            for truth, outcome in zip(truths, outcomes, strict=True)
        ]
    )
    pairs, counts = np.unique(wrong @ [len(categories), 1], return_counts=True)
    for at in np.argsort(-counts, kind="stable")[:_CONFUSIONS_PER_CELL]:
        actual, given = divmod(pairs[at], len(categories))
        yield {"category": categories[actual], "taken_for": categories[given], "count": counts[at]}
