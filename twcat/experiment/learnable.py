"""Refuse data from which nothing can be learnt, and warn about what will weaken a result."""

import numpy as np

from twcat.base.errors import TwcatError, abridge, plural
from twcat.base.progress import log
from twcat.experiment.dataset import Dataset

# If more labels than this never repeat, they are identifiers and not one example per category.
_MAX_SINGLE_EXAMPLE_CATEGORIES = 1000


def check_learnable(dataset: Dataset, source_name: str, needs_folds: bool = True) -> None:
    """Raise `TwcatError` if no classifier can be learnt from the data, and warn of weak spots.

    The warnings are those from reading the files, and about categories with one training document
    or none. `source_name` names the data in messages, and `needs_folds` says whether the caller is
    going to cross-validate.
    """
    for notice in dataset.notices:
        log.warning("%s", notice)
    refuse_unlearnable(dataset, source_name, needs_folds)
    sizes = dataset.membership[training_mask(dataset)].getnnz(axis=0)
    unseen = [repr(dataset.categories[index]) for index in np.flatnonzero(sizes == 0)]
    singletons = [repr(dataset.categories[index]) for index in np.flatnonzero(sizes == 1)]
    if unseen:
        log.warning("%s", unseen_labels_notice(unseen))
    if singletons and dataset.is_test is None and needs_folds:
        log.warning(
            "%s only one document: %s. Cross-validation always gets such a document wrong, which "
            "lowers macro-F1.",
            plural(len(singletons), "category") + (" has" if len(singletons) == 1 else " have"),
            abridge(singletons),
        )


def refuse_unlearnable(dataset: Dataset, source_name: str, needs_folds: bool = True) -> None:
    """Raise `TwcatError` if the data has one category, no terms, or labels that never repeat.

    Labels that never repeat get only a warning if there are at most 1,000 and the caller will not
    cross-validate (`needs_folds` is false). `source_name` names the data in messages.
    """
    is_train = training_mask(dataset)
    sizes = dataset.membership[is_train].getnnz(axis=0)
    # In multi-label data, a single label can be learnt if some documents lack it.
    has_negative_examples = dataset.multilabel and 0 < sizes.max() < is_train.sum()
    if np.count_nonzero(sizes) < 2 and not has_negative_examples:
        raise TwcatError(
            f"{source_name} has a single category, {dataset.categories[sizes.argmax()]!r}, so "
            "there is nothing to tell apart. Add documents of another category, or check --label."
        )
    terms_per_document = (
        np.diff(view.term_counts.counts.indptr) for view in dataset.views.values()
    )
    if not any(n_terms[is_train].any() for n_terms in terms_per_document):
        raise TwcatError(
            f"{source_name} has no usable terms: its texts hold no words. Check --text."
        )
    if sizes.max() == 1 and dataset.is_test is None:
        labels = "labels" if dataset.multilabel else "a label"
        finding = f"document of {source_name} has {labels} of its own"
        if len(sizes) > _MAX_SINGLE_EXAMPLE_CATEGORIES:
            raise TwcatError(
                f"every {finding}, so the labels look like identifiers. Name another column with "
                "--label."
            )
        if needs_folds:
            raise TwcatError(
                f"every {finding}, so none can be held out for testing. Add a second document to "
                "each category, or check --label. To train a model, one is enough."
            )
        log.warning(
            "Every %s. If those labels are not categories, check the label column.", finding
        )


def training_mask(dataset: Dataset) -> np.ndarray:
    """Return a mask of the documents outside the corpus's test part: all, if it has none."""
    return np.ones(dataset.n_documents, dtype=bool) if dataset.is_test is None else ~dataset.is_test


def unseen_labels_notice(labels: list[str]) -> str:
    """Return the warning that these test labels have no training documents."""
    return f"Test labels not seen in training count as errors: {abridge(labels)}."
