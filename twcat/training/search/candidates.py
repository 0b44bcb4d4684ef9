"""The members that a search tries, and how much work it may do."""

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

LINEAR = ("svm-ovr", "naive-bayes", "centroid")
"""The classifiers that give one plane per category. Only they use views other than words."""
HELPER = "naive-bayes"
"""It joins the SVMs unless an option names another classifier or one of their settings."""
LOGISTIC, KERNEL = "logistic", "kernel-ridge"
"""The classifiers of the encoder's view."""
_ONLY_FOR = {"class_weight": ("svm-ovr",), "c": ("svm-ovr", "svm-linear")}


@dataclass(frozen=True)
class Candidate:
    """One member for each of `costs`; they are fitted together."""

    view: str
    scheme: str
    costs: tuple[float | None, ...] = (None,)
    classifier: str = "svm-ovr"
    tf: str = "log"
    phrases: bool = True
    class_weight: str | None = "balanced"
    names: bool = False
    """For the encoder: whether each category's name is one more example."""


class Effort(NamedTuple):
    """All are counts, so that a search repeats exactly on any machine."""

    candidates: tuple[Candidate, ...]
    for_several_labels: tuple[Candidate, ...]
    members: int
    held_out: int
    """Folds are scored until this many documents have been held out."""
    work: float
    """Entries of the vectors × groups of sixteen categories, summed over all fits."""


_QUICK = (
    Candidate(WORDS, "tf.idf", (1.0,)),
    Candidate(WORDS, "tf.bdc", (2.0,)),
    Candidate(WORDS, "tf", classifier=HELPER),
    Candidate(CHARACTERS, "tf.idf", (0.3,)),
)
_NORMAL = (
    *_QUICK,
    Candidate(WORDS, "tf.idf", (0.3,)),
    Candidate(CHARACTERS, "tf.idf", (1.0,)),
    Candidate(CHARACTERS, "tf.bdc", (1.0,)),
    Candidate(CHARACTERS, "tf.idf", classifier=HELPER),
    Candidate(WORDS, "tf.igm", (1.0,)),
    Candidate(WORDS, "tf.rf", (1.0,)),
    Candidate(WORDS, "tf.idf", (0.25, 1.0), phrases=False),
)
_THOROUGH = (
    *_NORMAL,
    *(Candidate(WORDS, name, (0.25, 1.0, 4.0)) for name in ("tf.idf.icf", "icf-based", "tf.icf")),
    *(Candidate(WORDS, name, (1.0,), tf="default") for name in ("iqf.qf.icf", "bns")),
    Candidate(WORDS, "tf.bdc", (0.5, 4.0), tf="raw", phrases=False),
    Candidate(WORDS, "tf.bdc", classifier=HELPER),
    Candidate(CHARACTERS, "tf.igm", (1.0,)),
    Candidate(CHARACTERS, "tf.idf", (1.0, 4.0), class_weight="none"),
)
# Each label has few positives there, and wants a smaller C.
_QUICK_SEVERAL = (
    Candidate(WORDS, "tf.idf", (0.15, 0.5)),
    Candidate(WORDS, "tf.bdc", (0.5,)),
    Candidate(CHARACTERS, "tf.idf", (0.1,)),
)
_NORMAL_SEVERAL = (
    *_QUICK_SEVERAL,
    Candidate(CHARACTERS, "tf.idf", (0.5,)),
    Candidate(WORDS, "tf.rf", (0.3,)),
    Candidate(WORDS, "tf.idf", (0.3,), phrases=False),
    Candidate(WORDS, "tf", classifier=HELPER),
)
_THOROUGH_SEVERAL = (
    *_NORMAL_SEVERAL,
    Candidate(CHARACTERS, "tf.bdc", (0.1, 0.5)),
    Candidate(CHARACTERS, "tf.idf", classifier=HELPER),
    Candidate(WORDS, "tf.igm", (0.15, 0.5)),
    Candidate(WORDS, "tf.idf", (1.0,), class_weight="none"),
)
EFFORTS = {
    "quick": Effort(_QUICK, _QUICK_SEVERAL, members=3, held_out=2500, work=0.5e9),
    "normal": Effort(_NORMAL, _NORMAL_SEVERAL, members=6, held_out=10_000, work=2.5e9),
    "thorough": Effort(_THOROUGH, _THOROUGH_SEVERAL, members=10, held_out=50_000, work=15e9),
}
_USUAL = (Candidate(WORDS, "tf.idf", (1.0,)), Candidate(CHARACTERS, "tf.idf", (1.0,)))
WITHOUT_FOLDS = Effort(_USUAL, _USUAL, members=0, held_out=0, work=0)
OF_ENCODER = (Candidate(ENCODER, "", (3.0, 40.0), LOGISTIC), Candidate(ENCODER, "", (5.0,), KERNEL))


def check_fixed(fixed: Mapping[str, Any]) -> None:
    classifier = fixed.get("classifier", "svm-ovr")
    for key, classifiers in _ONLY_FOR.items():
        if key in fixed and classifier not in classifiers:
            raise TwcatError(
                f"{key} does not apply to {classifier}. Leave it out, or use {classifiers[0]}."
            )


def candidates(
    effort: Effort,
    fixed: Mapping[str, Any],
    views: Collection[str],
    has_phrases: bool,
    multilabel: bool,
) -> list[Candidate]:
    """Those of the effort, each changed to have the user's `fixed` settings."""
    if fixed.get("classifier") == ENCODER:
        return []
    of_text = effort.for_several_labels if multilabel else effort.candidates
    return as_paths(
        candidate
        for original in (*of_text, *_of_table(views, 0.3 if multilabel else 1.0))
        for candidate in _with_fixed(original, fixed, has_phrases)
        if candidate.view in views and (candidate.view == WORDS or candidate.classifier in LINEAR)
    )


def _of_table(views: Iterable[str], cost: float) -> Iterator[Candidate]:
    for view in views:
        if view.startswith(COLUMN_PREFIX) or view in FEATURE_VIEWS:
            yield Candidate(view, "tf" if view == FEATURES else "tf.idf", (cost,))
        if view in FEATURE_VIEWS:
            yield Candidate(view, "tf", classifier=HELPER)
        if view.startswith(COLUMN_PREFIX) or view == WORDS_AND_FEATURES:
            yield Candidate(view, "tf.bdc", (2 * cost,))


def as_paths(separate: Iterable[Candidate]) -> list[Candidate]:
    """One candidate for those that differ only in their costs, which are fitted along a path."""
    costs: dict[Candidate, set[float | None]] = {}
    for candidate in separate:
        costs.setdefault(replace(candidate, costs=()), set()).update(candidate.costs)
    return [
        replace(candidate, costs=tuple(sorted(of_candidate, key=lambda c: c or 0)))
        for candidate, of_candidate in costs.items()
    ]


def one_per_cost(candidates: Iterable[Candidate]) -> list[Candidate]:
    """One candidate for each cost."""
    return [replace(each, costs=(c,)) for each in candidates for c in each.costs]


def _with_fixed(
    candidate: Candidate, fixed: Mapping[str, Any], has_phrases: bool
) -> list[Candidate]:
    classifier = fixed.get("classifier", "svm-ovr")
    if candidate.classifier == HELPER:
        if fixed.keys() & _ONLY_FOR or fixed.get("classifier", HELPER) != HELPER:
            return []
        classifier = HELPER
    scheme = fixed.get("scheme", candidate.scheme)
    costs = (fixed["c"],) if "c" in fixed else candidate.costs
    if classifier == "svm-linear":  # each of its costs would take a fit of its own
        costs = (fixed.get("c", 2.0),)
    candidate = Candidate(
        candidate.view,
        scheme,
        costs if classifier in _ONLY_FOR["c"] else (None,),
        classifier,
        "default" if "@" in scheme else fixed.get("tf", candidate.tf),
        has_phrases
        and candidate.view not in (CHARACTERS, FEATURES)
        and (candidate.phrases or "ngrams" in fixed),
        fixed.get("class_weight", candidate.class_weight) if classifier == "svm-ovr" else None,
    )
    if "scheme" in fixed and "tf" not in fixed and candidate.view == WORDS:
        return [candidate, replace(candidate, tf="default")]  # the scheme as its authors meant it
    return [candidate]
