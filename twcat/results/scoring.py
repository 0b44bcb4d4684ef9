"""Turn a run's predictions into the rows of its result files: scores and significance tests."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

import numpy as np
from scipy.sparse import vstack

from twcat.base.names import BASELINE, TOP_RANKS
from twcat.evaluation.comparison import Comparison, compare_predictions
from twcat.evaluation.mcnemar import compute_mcnemar_p_value
from twcat.evaluation.measures import (
    CategoryCounts,
    Labels,
    compute_exact_match_rate,
    compute_precision_at_k,
    count_by_category,
    find_correct_decisions,
    list_confusions,
)
from twcat.experiment.plan import Plan, Unit
from twcat.experiment.splits import split_method
from twcat.experiment.unit_results import UnitResult
from twcat.results.runs import MEASURES, Row

UnitResults = Mapping[Unit, UnitResult]
"""This holds the predictions of each unit, which is one task, scheme, classifier and trial."""
_MAX_CONFUSIONS = 10


def score_results(plan: Plan, results: UnitResults) -> dict[str, list[Row]]:
    """Score a run's predictions, and return the rows of each result file by the file's name.

    `plan` holds the run's config, dataset and splits, and `results` the predictions of each
    classifier fit. The files are "scores" (per split) and "summary" (over the splits). If the
    config asks for `details`, there are also "categories" and "confusions".
    """
    files: dict[str, list[Row]] = {"scores": [], "summary": [], "categories": [], "confusions": []}
    categories = plan.dataset.categories
    truths = [plan.dataset.truth[split.test] for split in plan.splits.values()]
    for keys in _list_combinations(plan):
        trial_results = [results[Unit(**keys, trial=trial)] for trial in plan.splits]
        trial_counts = [
            count_by_category(truth, result.predictions, len(categories))
            for truth, result in zip(truths, trial_results, strict=True)
        ]
        trial_scores = list(map(_score_trial, trial_counts, truths, trial_results))
        for trial, scores, result in zip(plan.splits, trial_scores, trial_results, strict=True):
            tuned = {name: result.chosen.get(name, "") for name in ("c", "gamma", "on_grid_edge")}
            files["scores"].append({**keys, "trial": trial, **scores, **tuned})
        files["summary"].append(keys | _summarize_trials(trial_scores))
        if plan.config.details:
            category_rows = _score_categories(plan, trial_counts)
            files["categories"] += [keys | row for row in category_rows]
            confusion_rows = _count_confusions(categories, truths, trial_results)
            files["confusions"] += [keys | row for row in confusion_rows]
    return {name: rows for name, rows in files.items() if rows}


def summarize_selection_sizes(
    plans: Sequence[Plan], results_by_plan: Sequence[UnitResults]
) -> Iterator[Row]:
    """Yield the mean scores for each number of terms that feature selection was to keep.

    `plans` has the run's config, dataset and splits for each such number, and `results_by_plan` the
    predictions. There is a row per number, weighting scheme, classifier and task ("multiclass" or
    "binary"). Its "size" is the number asked for, and "terms" the mean number kept, which is lower
    for a small vocabulary.
    """
    for plan, results in zip(plans, results_by_plan, strict=True):
        n_terms_by_trial = {unit.trial: result.n_terms for unit, result in results.items()}
        mean_terms = round(sum(n_terms_by_trial.values()) / len(n_terms_by_trial))
        for row in score_results(plan, results)["summary"]:
            yield {"size": str(plan.size), "terms": mean_terms} | row


def run_mcnemar_tests(plan: Plan, results: UnitResults) -> Iterator[Row]:
    """Yield a row with McNemar's test for each pair of weighting schemes.

    There is one per classifier, train/test split and task ("multiclass" or "binary"). `plan` holds
    the run's config, dataset and splits, and `results` the predictions of each fit. The config can
    limit the pairs to those that include tf.idf.
    """
    settings = plan.config.significance
    for task_name, task in plan.config.tasks.get_enabled().items():
        for classifier, (trial, split) in product(task.per_scheme_classifiers, plan.splits.items()):
            truth = plan.dataset.truth[split.test]
            is_correct = {}
            for scheme in task.schemes:
                predictions = results[Unit(task_name, scheme, classifier, trial)].predictions
                is_correct[scheme] = find_correct_decisions(truth, predictions, settings.pairs)
            keys: Row = {"task": task_name, "classifier": classifier, "trial": trial}
            for first, second in combinations(task.schemes, 2):
                if settings.against == "all" or BASELINE in (first, second):
                    yield keys | _test_scheme_pair(first, second, is_correct, settings.level)


def _test_scheme_pair(
    first: str, second: str, is_correct: Mapping[str, np.ndarray], level: float
) -> Row:
    """Return the counts, p-value and winner ("" if none) of McNemar's test for two schemes.

    `is_correct` maps each weighting scheme's name to whether each of its decisions was right. The
    counts are the decisions that only `first`, or only `second`, got right. `level` is the
    significance level.
    """
    only_first = int(np.count_nonzero(is_correct[first] > is_correct[second]))
    only_second = int(np.count_nonzero(is_correct[second] > is_correct[first]))
    p_value = compute_mcnemar_p_value(only_first, only_second)
    winner = ""
    if p_value < level and only_first != only_second:
        winner = first if only_first > only_second else second
    return {
        "first": first,
        "second": second,
        "only_first": only_first,
        "only_second": only_second,
        "p_value": p_value,
        "winner": winner,
    }


def compare_schemes(plan: Plan, results: UnitResults) -> Comparison | None:
    """Rank a run's schemes and classifiers on their held-out predictions, and recommend one.

    `plan` holds the run's config, dataset and splits, and `results` the predictions of each fit.
    Return None if the config has no `comparison` section.
    """
    config = plan.config
    dataset = plan.dataset
    if config.comparison is None:
        return None
    rows, predictions = _join_test_predictions(plan, results)
    is_cross_validated = split_method(config.split, dataset) == "folds"
    return compare_predictions(
        dataset.truth[rows],
        dataset.groups[rows],
        predictions,
        config.comparison.measure,
        config.comparison.level,
        is_cross_validated,
        config.seed,
    )


def _join_test_predictions(
    plan: Plan, results: UnitResults
) -> tuple[np.ndarray, dict[tuple[str, str], Labels]]:
    """Concatenate the test sets of all splits, and return (document indices, predictions).

    `results` holds the predictions of each fit in `plan`. The returned ones are keyed by (scheme,
    classifier), follow the order of the indices, and cover only the multi-class task.
    """
    concatenate = vstack if plan.dataset.multilabel else np.concatenate
    predictions = {
        (keys["scheme"], keys["classifier"]): concatenate(
            [results[Unit(**keys, trial=trial)].predictions for trial in plan.splits]
        )
        for keys in _list_combinations(plan)
        if keys["task"] == "multiclass"
    }
    return np.concatenate([split.test for split in plan.splits.values()]), predictions


def _list_combinations(plan: Plan) -> Iterator[Row]:
    """Yield a dict of "task", "scheme" and "classifier" for each combination that a run scores.

    `plan` holds the run's config. The task is "multiclass" or "binary".
    """
    for task_name, task in plan.config.tasks.get_enabled().items():
        for scheme, classifier in task.list_pairs():
            yield {"task": task_name, "scheme": scheme, "classifier": classifier}


def _score_trial(counts: CategoryCounts, truth: Labels, result: UnitResult) -> dict[str, float]:
    """Return the F1, precision and recall on one test set, by names such as "macro_f1".

    `counts` has the true, predicted and correct documents per category, `truth` the true labels,
    and `result` the predictions. Multi-label data also gets exact match and precision at k.
    """
    scores = {name: float(counts.measure(name)) for name in MEASURES}
    if result.top is not None:
        scores["exact_match"] = compute_exact_match_rate(truth, result.predictions)
        scores |= {
            f"precision_at_{k}": compute_precision_at_k(truth, result.top, k) for k in TOP_RANKS
        }
    return scores


def _summarize_trials(trial_scores: list[dict[str, float]]) -> Row:
    """Return the mean and standard deviation of each score, given a dict of scores per split.

    The keys are "trials" (the number of train/test splits), each score's name such as "macro_f1",
    and that name with "_sd".
    """
    summary: Row = {"trials": len(trial_scores)}
    for measure in trial_scores[0]:
        values = np.array([scores[measure] for scores in trial_scores])
        summary[measure] = values.mean()
        summary[f"{measure}_sd"] = values.std(ddof=1) if len(values) > 1 else ""
    return summary


def _score_categories(plan: Plan, trial_counts: list[CategoryCounts]) -> Iterator[Row]:
    """Yield a row with each category's size, and its mean precision, recall and F1.

    `trial_counts` has the per-category counts of each train/test split in `plan`. The means are
    over the splits in which the category is a true or a predicted label.
    """
    sizes = plan.dataset.membership.getnnz(axis=0)
    n_trials_present = sum((counts.actual + counts.predicted) > 0 for counts in trial_counts)
    divisors = np.maximum(1, n_trials_present)
    trial_measures = [counts.score_each_category() for counts in trial_counts]
    means = {
        name: sum(measures[name] for measures in trial_measures) / divisors
        for name in trial_measures[0]
    }
    for code, category in enumerate(plan.dataset.categories):
        yield {
            "category": category,
            "documents": sizes[code],
            **{name: means[name][code] for name in means},
        }


def _count_confusions(
    categories: list[str], truths: list[Labels], trial_results: list[UnitResult]
) -> Iterator[Row]:
    """Yield the ten most common mistakes, as rows of "category", "taken_for" and "count".

    `truths` and `trial_results` hold the true labels and the predictions of each test set.
    """
    wrong_pairs = np.vstack(
        [
            list_confusions(truth, result.predictions)
            for truth, result in zip(truths, trial_results, strict=True)
        ]
    )
    # Each (true, predicted) pair is packed into one number, so that `unique` can count the pairs.
    pair_codes, counts = np.unique(wrong_pairs @ [len(categories), 1], return_counts=True)
    for index in np.argsort(-counts, kind="stable")[:_MAX_CONFUSIONS]:
        actual, predicted = divmod(pair_codes[index], len(categories))
        yield {
            "category": categories[actual],
            "taken_for": categories[predicted],
            "count": counts[index],
        }
