"""The candidates that a search tries at each level of effort, and how much work it may do."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from twcat.base.errors import TwcatError
from twcat.text.term_counts import (
    CHARACTERS,
    COLUMN_PREFIX,
    ENCODER,
    FEATURE_VIEWS,
    FEATURES,
    WORDS,
    WORDS_AND_FEATURES,
)

LINEAR_CLASSIFIERS = ("svm-ovr", "naive-bayes", "centroid")
"""These have one coefficient per term and category. Only they can use views other than words."""
NAIVE_BAYES = "naive-bayes"
"""Naive Bayes supports the SVMs, unless an option names another classifier or an SVM setting."""
# These two classify an encoder's vectors.
LOGISTIC = "logistic"
KERNEL_RIDGE = "kernel-ridge"
_CLASSIFIERS_WITH_OPTION = {"class_weight": ("svm-ovr",), "c": ("svm-ovr", "svm-linear")}


@dataclass(frozen=True)
class Candidate:
    """A view, a scheme and a classifier to try. It gives one member for each of its `costs`."""

    view: str
    scheme: str
    costs: tuple[float | None, ...] = (None,)
    """The values of C, which are fitted together. A classifier without C has only None."""
    classifier: str = "svm-ovr"
    tf: str = "log"
    phrases: bool = True
    class_weight: str | None = "balanced"
    names: bool = False
    """Whether an encoder's classifier takes each category's name as one more example."""


class Effort(NamedTuple):
    """What a search tries, and its limits. These are counts, so any machine gets the same model."""

    candidates: tuple[Candidate, ...]
    multilabel_candidates: tuple[Candidate, ...]
    max_members: int
    held_out: int
    """Folds are scored until this many documents have been held out."""
    work: float
    """The limit on the work of all fits together, in the units of `Budget`."""


_QUICK = (
    Candidate(WORDS, "tf.idf", (1.0,)),
    Candidate(WORDS, "tf.bdc", (2.0,)),
    Candidate(WORDS, "tf", classifier=NAIVE_BAYES),
    Candidate(CHARACTERS, "tf.idf", (0.3,)),
)
_NORMAL = (
    *_QUICK,
    Candidate(WORDS, "tf.idf", (0.3,)),
    Candidate(CHARACTERS, "tf.idf", (1.0,)),
    Candidate(CHARACTERS, "tf.bdc", (1.0,)),
    Candidate(CHARACTERS, "tf.idf", classifier=NAIVE_BAYES),
    Candidate(WORDS, "tf.igm", (1.0,)),
    Candidate(WORDS, "tf.rf", (1.0,)),
    Candidate(WORDS, "tf.idf", (0.25, 1.0), phrases=False),
)
_THOROUGH = (
    *_NORMAL,
    *(Candidate(WORDS, name, (0.25, 1.0, 4.0)) for name in ("tf.idf.icf", "icf-based", "tf.icf")),
    *(Candidate(WORDS, name, (1.0,), tf="default") for name in ("iqf.qf.icf", "bns")),
    Candidate(WORDS, "tf.bdc", (0.5, 4.0), tf="raw", phrases=False),
    Candidate(WORDS, "tf.bdc", classifier=NAIVE_BAYES),
    Candidate(CHARACTERS, "tf.igm", (1.0,)),
    Candidate(CHARACTERS, "tf.idf", (1.0, 4.0), class_weight="none"),
)
# In multi-label data each label has few positive examples, and needs a smaller C.
_QUICK_MULTILABEL = (
    Candidate(WORDS, "tf.idf", (0.15, 0.5)),
    Candidate(WORDS, "tf.bdc", (0.5,)),
    Candidate(CHARACTERS, "tf.idf", (0.1,)),
)
_NORMAL_MULTILABEL = (
    *_QUICK_MULTILABEL,
    Candidate(CHARACTERS, "tf.idf", (0.5,)),
    Candidate(WORDS, "tf.rf", (0.3,)),
    Candidate(WORDS, "tf.idf", (0.3,), phrases=False),
    Candidate(WORDS, "tf", classifier=NAIVE_BAYES),
)
_THOROUGH_MULTILABEL = (
    *_NORMAL_MULTILABEL,
    Candidate(CHARACTERS, "tf.bdc", (0.1, 0.5)),
    Candidate(CHARACTERS, "tf.idf", classifier=NAIVE_BAYES),
    Candidate(WORDS, "tf.igm", (0.15, 0.5)),
    Candidate(WORDS, "tf.idf", (1.0,), class_weight="none"),
)
EFFORTS = {
    "quick": Effort(_QUICK, _QUICK_MULTILABEL, max_members=3, held_out=2500, work=0.5e9),
    "normal": Effort(_NORMAL, _NORMAL_MULTILABEL, max_members=6, held_out=10_000, work=2.5e9),
    "thorough": Effort(_THOROUGH, _THOROUGH_MULTILABEL, max_members=10, held_out=50_000, work=15e9),
}
_FIXED_MEMBERS = (Candidate(WORDS, "tf.idf", (1.0,)), Candidate(CHARACTERS, "tf.idf", (1.0,)))
WITHOUT_FOLDS = Effort(_FIXED_MEMBERS, _FIXED_MEMBERS, max_members=0, held_out=0, work=0)
"""The members that are used when there are too few documents to cross-validate."""
ENCODER_CANDIDATES = (
    Candidate(ENCODER, "", (3.0, 40.0), LOGISTIC),
    Candidate(ENCODER, "", (5.0,), KERNEL_RIDGE),
)


def check_options_apply(fixed: Mapping[str, Any]) -> None:
    """Raise `TwcatError` if the user set C or a class weight for a classifier that has none.

    `fixed` holds the options that the user set, by name.
    """
    classifier = fixed.get("classifier", "svm-ovr")
    for option, classifiers in _CLASSIFIERS_WITH_OPTION.items():
        if option in fixed and classifier not in classifiers:
            raise TwcatError(
                f"the option {option} does not apply to the classifier {classifier}. Leave it out, "
                f"or use the classifier {classifiers[0]}."
            )


def list_candidates(
    effort: Effort,
    fixed: Mapping[str, Any],
    views: Collection[str],
    has_phrases: bool,
    multilabel: bool,
) -> list[Candidate]:
    """Return the combinations of weighting scheme and classifier to try at this level of effort.

    They are changed to obey `fixed`, the options that the user set. `views` names the kinds of
    terms that they may use, such as "words", and `has_phrases` says whether word n-grams were
    counted. Classifiers of a sentence encoder's vectors are not included.
    """
    if fixed.get("classifier") == ENCODER:
        return []
    text_candidates = effort.multilabel_candidates if multilabel else effort.candidates
    table_candidates = _table_candidates(views, cost=0.3 if multilabel else 1.0)
    return group_by_cost(
        candidate
        for original in (*text_candidates, *table_candidates)
        for candidate in _apply_fixed_options(original, fixed, has_phrases)
        if candidate.view in views
        and (candidate.view == WORDS or candidate.classifier in LINEAR_CLASSIFIERS)
    )


def group_by_cost(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Merge candidates that differ only in C, so that each fit can start from the previous one."""
    costs_by_candidate: dict[Candidate, set[float | None]] = {}
    for candidate in candidates:
        costs_by_candidate.setdefault(replace(candidate, costs=()), set()).update(candidate.costs)
    return [
        replace(candidate, costs=tuple(sorted(costs, key=lambda cost: cost or 0)))
        for candidate, costs in costs_by_candidate.items()
    ]


def expand_costs(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Return a copy of each candidate classifier for each of its values of C, in order."""
    return [
        replace(candidate, costs=(cost,)) for candidate in candidates for cost in candidate.costs
    ]


def _table_candidates(views: Iterable[str], cost: float) -> Iterator[Candidate]:
    """Yield the classifiers to try on a table's single text columns and on its non-text columns.

    `views` names the kinds of terms that were counted, of which plain words and characters are
    skipped here. `cost` is the SVMs' basic value of C.
    """
    for view in views:
        is_text_column = view.startswith(COLUMN_PREFIX)
        if is_text_column or view in FEATURE_VIEWS:
            yield Candidate(view, "tf" if view == FEATURES else "tf.idf", (cost,))
        if view in FEATURE_VIEWS:
            yield Candidate(view, "tf", classifier=NAIVE_BAYES)
        if is_text_column or view == WORDS_AND_FEATURES:
            yield Candidate(view, "tf.bdc", (2 * cost,))


def _apply_fixed_options(
    original: Candidate, fixed: Mapping[str, Any], has_phrases: bool
) -> list[Candidate]:
    """Return a candidate classifier, changed to obey `fixed`, the options that the user set.

    The list is empty if they rule it out. It has two items if the user named a scheme but no tf
    scaling, as the scheme's own is then tried too. `has_phrases` says whether word n-grams were
    counted.
    """
    classifier = fixed.get("classifier", "svm-ovr")
    if original.classifier == NAIVE_BAYES:
        sets_svm_option = fixed.keys() & _CLASSIFIERS_WITH_OPTION
        if sets_svm_option or fixed.get("classifier", NAIVE_BAYES) != NAIVE_BAYES:
            return []
        classifier = NAIVE_BAYES
    costs: tuple[float | None, ...] = (None,)
    class_weight = None
    if classifier == "svm-ovr":
        costs = (fixed["c"],) if "c" in fixed else original.costs
        class_weight = fixed.get("class_weight", original.class_weight)
    elif classifier == "svm-linear":  # it has no warm start, so it gets a single C
        costs = (fixed.get("c", 2.0),)
    scheme = fixed.get("scheme", original.scheme)
    # A name such as tf.rf@log already says how to scale tf.
    tf = "default" if "@" in scheme else fixed.get("tf", original.tf)
    view_has_phrases = has_phrases and original.view not in (CHARACTERS, FEATURES)
    phrases = view_has_phrases and (original.phrases or "ngrams" in fixed)
    candidate = Candidate(original.view, scheme, costs, classifier, tf, phrases, class_weight)
    if "scheme" in fixed and "tf" not in fixed and candidate.view == WORDS:
        return [candidate, replace(candidate, tf="default")]  # the scheme as its authors defined it
    return [candidate]
