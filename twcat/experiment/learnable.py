"""Refuse data that allows no result, and report what will weaken one."""

import numpy as np

from twcat.base.errors import TwcatError, abridge, plural
from twcat.base.progress import log
from twcat.experiment.dataset import Dataset

# Beyond this, labels that never come twice are identifiers, and not one example of each category.
_MOST_LONE_CATEGORIES = 1000


def check_learnable(dataset: Dataset, place: str, has_folds: bool = True) -> None:
    for notice in dataset.notices:
        log.warning("%s", notice)
    refuse_unlearnable(dataset, place, has_folds)
    sizes = dataset.membership[is_training(dataset)].getnnz(axis=0)

    def with_size(size: int) -> list[str]:
        return [repr(dataset.categories[code]) for code in np.flatnonzero(sizes == size)]

    if unseen := with_size(0):
        log.warning("%s", unseen_labels_notice(unseen))
    if (lone := with_size(1)) and dataset.is_test is None and has_folds:
        log.warning(
            "%s only one document: %s. Cross-validation cannot get it right, "
            "which lowers macro-F1.",
            plural(len(lone), "category") + (" has" if len(lone) == 1 else " have"),
            abridge(lone),
        )


def refuse_unlearnable(dataset: Dataset, place: str, has_folds: bool = True) -> None:
    train = is_training(dataset)
    sizes = dataset.membership[train].getnnz(axis=0)
    # One label can be learnt if some documents are without it.
    if np.count_nonzero(sizes) < 2 and not (dataset.multilabel and 0 < sizes.max() < train.sum()):
        raise TwcatError(
            f"{place} has a single category, {dataset.categories[sizes.argmax()]!r}, so there is "
            "nothing to tell apart. Add documents of another, or check --label."
        )
    if not any(np.diff(x.bags.counts.indptr)[train].any() for x in dataset.views.values()):
        raise TwcatError(f"{place} has no usable terms: its texts hold no words. Check --text.")
    if sizes.max() == 1 and dataset.is_test is None:
        own = "labels" if dataset.multilabel else "a label"
        finding = f"every document of {place} has {own} of its own"
        if len(sizes) > _MOST_LONE_CATEGORIES:
            raise TwcatError(f"{finding}. Name another column with --label.")
        if has_folds:
            raise TwcatError(
                f"{finding}, so none can be held out. Add a second of each category, or check "
                "--label. To train a model, one is enough."
            )
        log.warning("%s.", f"E{finding[1:]}. If those are no categories, check the label's column")


def is_training(dataset: Dataset) -> np.ndarray:
    return np.ones(dataset.n_documents, dtype=bool) if dataset.is_test is None else ~dataset.is_test


def unseen_labels_notice(labels: list[str]) -> str:
    return f"Test labels not seen in training count as errors: {abridge(labels)}."
