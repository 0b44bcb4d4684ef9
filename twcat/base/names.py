"""The names that users type and see, and a lookup that tolerates other spellings."""

import re
from collections.abc import Iterable, Mapping, Sequence

from twcat.base.errors import TwcatError, suggest_name

TASKS = ("multiclass", "binary")
BLEND = "blend"
"""The classifier that `train` builds: a weighted sum of several classifiers."""
ENCODER = "encoder"
"""The view that a sentence encoder gives, and the classifier that uses only that view."""
SCHEMELESS = (BLEND, ENCODER)
"""These classifiers take no weighting scheme, so results list their own name as the scheme."""
CLASSIFIERS = ("svm-rbf", "svm-linear", "svm-ovr", "knn", "centroid", "naive-bayes", *SCHEMELESS)
ENGINES = ("fast", "libsvm")
STAGES = (
    "download",
    "preprocess",
    "statistics",
    "weight",
    "train",
    "evaluate",
    "significance",
    "tables",
)
TOP_RANKS = (1, 3, 5)
"""The values of k for which precision at k is measured."""
MULTILABEL_MEASURES = {
    "exact_match": "exact match",
    **{f"precision_at_{k}": f"precision at {k}" for k in TOP_RANKS},
}
MEASURE_TITLES = {
    "macro_f1": "macro-F1",
    "micro_f1": "micro-F1",
    "micro_recall": "micro-recall",
    **MULTILABEL_MEASURES,
}
BASELINE = "tf.idf"
"""The scheme that the others are tested against."""
BASELINE_VARIANT = "baseline"
"""The name of the run that a config's other variants are compared with."""
# These two folders stand among the results, but are not runs.
TABLES_FOLDER = "tables"
ALTERED_FOLDER = "altered"

_CLASSIFIER_ALIASES = {
    "svm": "svm-linear",
    "linear": "svm-linear",
    "rbf": "svm-rbf",
    "ovr": "svm-ovr",
    "liblinear": "svm-ovr",
    "linearsvc": "svm-ovr",
    "nb": "naive-bayes",
    "bayes": "naive-bayes",
    "mnb": "naive-bayes",
    "multinomial-nb": "naive-bayes",
}


def canonical_name(
    kind: str, name: str, valid_names: Iterable[str], aliases: Mapping[str, str] | None = None
) -> str:
    """Return the valid name that `name` stands for, ignoring letter case and punctuation.

    `aliases` maps other spellings to valid names. An unknown name raises a `TwcatError`, which
    calls it an "unknown `kind`".
    """
    spellings = {valid_name: valid_name for valid_name in valid_names}
    for spelling, valid_name in {**spellings, **(aliases or {})}.items():
        if _letters_and_digits(spelling) == _letters_and_digits(name):
            return valid_name
    raise TwcatError(f"unknown {kind} {name!r}. {suggest_name(name, spellings)}")


def task_name(name: str) -> str:
    """Return "multiclass" or "binary" for a spelling of either, or raise `TwcatError`."""
    return canonical_name("task", name, TASKS)


def classifier_name(name: str) -> str:
    """Return the standard name for a classifier's name or alias, or raise `TwcatError`."""
    return canonical_name("classifier", name, CLASSIFIERS, _CLASSIFIER_ALIASES)


def category_position(name: str, categories: Sequence[str]) -> int:
    """Return the index of the class label `name`, ignoring letter case, or raise `TwcatError`."""
    folded_categories = [category.casefold() for category in categories]
    if name.casefold() not in folded_categories:
        raise TwcatError(f"there is no category {name!r}. {suggest_name(name, categories)}")
    return folded_categories.index(name.casefold())


def _letters_and_digits(name: str) -> str:
    """Return the name in lower case, with nothing but its letters and digits."""
    return re.sub(r"[\W_]", "", name.casefold())
