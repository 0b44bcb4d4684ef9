"""The names that users type and see, and their forgiving lookup."""

import re
from collections.abc import Iterable, Mapping, Sequence

from twcat.base.errors import TwcatError, suggest_name

TASKS = ("multiclass", "binary")
BLEND = "blend"
"""What `train` makes. It chooses its own schemes, so in results it is its own scheme too."""
ENCODER = "encoder"
"""A view, and the classifier that is a blend on that view alone. It too is its own scheme."""
SCHEMELESS = (BLEND, ENCODER)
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
# The measures that only multi-label data has.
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
# The scheme that others are tested against, and the run that a config's variants are.
BASELINE = "tf.idf"
BASELINE_VARIANT = "baseline"
# Folders among the results that are not runs.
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
    kind: str, name: str, valid: Iterable[str], aliases: Mapping[str, str] | None = None
) -> str:
    """The valid name that `name` spells, whatever its letter case and punctuation."""
    spellings = {choice: choice for choice in valid}
    for spelling, choice in {**spellings, **(aliases or {})}.items():
        if _bare(spelling) == _bare(name):
            return choice
    raise TwcatError(f"unknown {kind} {name!r}. {suggest_name(name, spellings)}")


def task_name(name: str) -> str:
    return canonical_name("task", name, TASKS)


def classifier_name(name: str) -> str:
    return canonical_name("classifier", name, CLASSIFIERS, _CLASSIFIER_ALIASES)


def category_position(typed: str, categories: Sequence[str]) -> int:
    folded = [category.casefold() for category in categories]
    if typed.casefold() not in folded:
        raise TwcatError(f"there is no category {typed!r}. {suggest_name(typed, categories)}")
    return folded.index(typed.casefold())


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
