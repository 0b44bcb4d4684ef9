"""The preprocess stage: a corpus, tokenised once for all trials."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, hstack

from twcat.classifiers.folds import rarest_labels
from twcat.config.schema import Config, SampleSettings
from twcat.corpora.origin import Origin
from twcat.corpora.settings import PATH_KEYS
from twcat.errors import TwcatError, abridge, plural
from twcat.experiment.cache import Cache, cache_key, digest
from twcat.experiment.labels import categories_of, label_matrix
from twcat.experiment.sampling import sampled
from twcat.progress import log
from twcat.readers.corpus import Corpus
from twcat.text.counting import CHARACTER_NGRAM, count_characters, count_words, term_lengths
from twcat.text.settings import Tokenizing


@dataclass(frozen=True, eq=False)
class Dataset:
    counts: csr_matrix
    terms: list[str]
    term_lengths: np.ndarray
    categories: list[str]
    labels: np.ndarray
    """Positions in `categories`. For multi-label data only strata: see `rarest_labels`."""
    membership: csr_matrix
    """Documents × categories."""
    multilabel: bool
    is_test: np.ndarray | None
    groups: np.ndarray
    """For each document, the first one with the same counts."""
    digest: str
    """Of the counts, terms, labels and split: the same from any source and packing."""
    facts: dict[str, Any]
    notices: list[str]

    @property
    def truth(self) -> np.ndarray | csr_matrix:
        """The labels in the form that folds and measures take."""
        return self.membership if self.multilabel else self.labels

    @property
    def n_duplicates(self) -> int:
        return len(self.groups) - len(np.unique(self.groups))


def dataset_key(origin: Origin, config: Config) -> str:
    options = origin.settings.model_dump(exclude=set(PATH_KEYS))
    sample = (config.sample, config.seed) if config.sample != SampleSettings() else None
    return cache_key(origin.digest(), origin.source, options, config.terms.tokenizing(), sample)


def cached_dataset(key: str, cache: Cache) -> Dataset | None:
    stored = cache.get("preprocess", key)
    return Dataset(**stored) if stored else None


def preprocess(origin: Origin, config: Config, cache: Cache) -> Dataset:
    key = dataset_key(origin, config) if cache.folder else ""
    dataset = cached_dataset(key, cache)
    if dataset is None:
        corpus = sampled(origin.read(), config.sample, config.seed)
        dataset = count_corpus(corpus, config.terms.tokenizing())
        # A file that changed while it was read must not be remembered under its old digest.
        if cache.folder and key == dataset_key(origin, config):
            cache.put(
                "preprocess",
                key,
                {field.name: getattr(dataset, field.name) for field in fields(dataset)},
            )
    return dataset


def count_corpus(corpus: Corpus, tokenizing: Tokenizing) -> Dataset:
    """All terms in one matrix. A character n-gram is written in brackets."""
    from twcat.text.tokens import Tokenizer

    tokenizer = Tokenizer(tokenizing)
    words, terms = count_words(corpus.documents, tokenizer)
    counts, lengths = words.counts, term_lengths(terms)
    if tokenizing.characters and not corpus.counted:
        characters, ngrams = count_characters(corpus.documents, tokenizer)
        counts = hstack([counts, characters.expanded()], format="csr").sorted_indices()
        terms += [f"[{ngram}]" for ngram in ngrams]
        lengths = np.concatenate([lengths, np.full(len(ngrams), CHARACTER_NGRAM, np.int8)])
    return as_dataset(corpus, counts, terms, lengths)


def as_dataset(
    corpus: Corpus, counts: csr_matrix, terms: list[str], lengths: np.ndarray
) -> Dataset:
    categories, multilabel = categories_of(corpus), corpus.label_lists is not None
    membership = label_matrix(corpus.labels_by_document(), categories)
    labels = rarest_labels(membership)
    truth = [membership.indices, membership.indptr] if multilabel else labels
    is_test = None if corpus.is_test is None else np.array(corpus.is_test)
    return Dataset(
        counts,
        terms,
        lengths,
        categories,
        labels,
        membership,
        multilabel,
        is_test,
        _duplicate_groups(counts),
        digest(counts.data, counts.indices, counts.indptr, terms, categories, truth, is_test),
        dict(corpus.facts),
        list(corpus.notices),
    )


def check_learnable(dataset: Dataset, place: str) -> None:
    """Refuse data that allows no result, and report what will weaken one."""
    for notice in dataset.notices:
        log.warning("%s", notice)
    refuse_unlearnable(dataset, place)
    sizes = dataset.membership[_training_rows(dataset)].getnnz(axis=0)

    def with_size(size: int) -> list[str]:
        return [repr(dataset.categories[code]) for code in np.flatnonzero(sizes == size)]

    if unseen := with_size(0):
        log.warning("%s", unseen_labels_notice(unseen))
    if (lone := with_size(1)) and dataset.is_test is None:
        log.warning(
            "%s only one document: %s. Cross-validation cannot get it right, "
            "which lowers macro-F1.",
            plural(len(lone), "category") + (" has" if len(lone) == 1 else " have"),
            abridge(lone),
        )


def refuse_unlearnable(dataset: Dataset, place: str) -> None:
    train = _training_rows(dataset)
    sizes = dataset.membership[train].getnnz(axis=0)
    # One label can be learnt if some documents are without it.
    if np.count_nonzero(sizes) < 2 and not (dataset.multilabel and 0 < sizes.max() < train.sum()):
        raise TwcatError(
            f"{place} has a single category, {dataset.categories[sizes.argmax()]!r}, so there is "
            "nothing to tell apart. Add documents of another, or check --label."
        )
    if not np.diff(dataset.counts.indptr)[train].any():
        raise TwcatError(f"{place} has no usable terms: its texts hold no words. Check --text.")
    if sizes.max() == 1 and dataset.is_test is None:
        own = "labels" if dataset.multilabel else "a label"
        raise TwcatError(
            f"every document of {place} has {own} of its own. Name another column with --label."
        )


def _training_rows(dataset: Dataset) -> np.ndarray:
    return np.ones(len(dataset.labels), dtype=bool) if dataset.is_test is None else ~dataset.is_test


def unseen_labels_notice(labels: list[str]) -> str:
    return f"Test labels not seen in training count as errors: {abridge(labels)}."


def _duplicate_groups(counts: csr_matrix) -> np.ndarray:
    first: dict[int | bytes, int] = {}
    groups = np.empty(counts.shape[0], dtype=np.int32)
    for row, (start, end) in enumerate(zip(counts.indptr, counts.indptr[1:], strict=False)):
        content = counts.indices[start:end].tobytes() + counts.data[start:end].tobytes()
        # Empty documents leak nothing, so each stands alone.
        groups[row] = first.setdefault(content or row, row)
    return groups
