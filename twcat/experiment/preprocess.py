"""The preprocess stage: the one route from a corpus to a `Dataset`, and its cache."""

from typing import Self

import numpy as np

from twcat.base.settings import Settings
from twcat.config.schema import Config, SampleSettings
from twcat.corpora.origin import CorpusOrigin
from twcat.corpora.settings import PATH_KEYS
from twcat.experiment.cache import Cache, cache_key
from twcat.experiment.dataset import Dataset, build_label_matrix, count_views
from twcat.experiment.sampling import sample_corpus
from twcat.readers.corpus import Corpus
from twcat.readers.table_rows import TableRow
from twcat.text.settings import TokenizerSettings
from twcat.text.table_views import build_table_views
from twcat.text.term_counts import WORDS
from twcat.text.views import VIEWS


class DatasetSpec(Settings):
    """Everything besides the corpus itself that decides which dataset is built from it."""

    tokenizing: TokenizerSettings
    sample: SampleSettings = SampleSettings()
    sample_seed: int = 0
    keep_texts: bool = False
    """Whether to keep the documents beside their counts, as an encoder needs them."""
    for_blend: bool = False
    """Whether to save memory as a blend allows: in float32, without rare phrases and n-grams, and
    with all views but the words left uncounted."""

    @classmethod
    def from_config(cls, config: Config) -> Self:
        """Return the settings with which a config's corpus is sampled, tokenized and counted."""
        is_sampled = config.sample != SampleSettings()
        return cls(
            tokenizing=config.terms.get_tokenizer_settings(),
            sample=config.sample,
            # The seed is part of the cache key, so it is left out where it changes nothing.
            sample_seed=config.seed if is_sampled else 0,
            keep_texts=bool(config.encoder),
        )


def build_dataset(corpus: Corpus, spec: DatasetSpec, jobs: int | None = 1) -> Dataset:
    """Sample the corpus if the spec says so, count its terms, and encode its labels.

    `jobs` is the number of threads that count; None uses all cores.
    """
    corpus = sample_corpus(corpus, spec.sample, spec.sample_seed)
    tokenizing = None if corpus.holds_counts else spec.tokenizing
    views = {name: view for name, view in VIEWS.items() if view.is_used(tokenizing)}
    uncounted_views = {}
    if spec.for_blend:
        uncounted_views = {name: views.pop(name) for name in list(views) if name != WORDS}
    has_several_columns = build_table_views(corpus.table_columns) and any(
        isinstance(document, TableRow) for document in corpus.documents
    )
    keeps_documents = has_several_columns or (spec.keep_texts and tokenizing)
    categories = _ordered_categories(corpus)
    return Dataset(
        views=count_views(views, corpus.documents, tokenizing, spec.for_blend, jobs),
        tokenizing=tokenizing,
        categories=categories,
        membership=build_label_matrix(corpus.labels_by_document(), categories),
        multilabel=corpus.label_lists is not None,
        is_test=None if corpus.is_test is None else np.array(corpus.is_test),
        facts=dict(corpus.facts),
        notices=list(corpus.notices),
        table_columns=corpus.table_columns,
        documents=corpus.documents if keeps_documents else None,
        user_groups=np.array(corpus.groups) if corpus.groups else None,
        times=np.array(corpus.times) if corpus.times else None,
        weights=np.array(corpus.weights) if corpus.weights else None,
        uncounted_views=uncounted_views,
        uncounted_documents=corpus.documents if uncounted_views else (),
    )


def load_dataset(origin: CorpusOrigin, config: Config, cache: Cache) -> Dataset:
    """Return a corpus as term counts and labels, from the cache or else by reading and counting it.

    `origin` says where the corpus's files are, and `config` how to tokenize and sample them.
    """
    key = dataset_key(origin, config) if cache.folder else ""
    dataset = cached_dataset(key, cache)
    if dataset is None:
        dataset = build_dataset(origin.read(), DatasetSpec.from_config(config))
        # A file that changed while it was read must not be remembered under its old digest.
        if cache.folder and key == dataset_key(origin, config):
            cache.put("preprocess", key, dataset.to_cache_entry())
    return dataset


def dataset_key(origin: CorpusOrigin, config: Config) -> str:
    """Return the cache key of a config's dataset, which depends on its files' content."""
    read_options = origin.settings.model_dump(exclude=set(PATH_KEYS))
    return cache_key(
        origin.compute_digest(), origin.source_kind, read_options, DatasetSpec.from_config(config)
    )


def cached_dataset(key: str, cache: Cache) -> Dataset | None:
    """Return the dataset that is cached under this key, or None."""
    entry = cache.get("preprocess", key)
    return Dataset.from_cache_entry(entry) if entry else None


def _ordered_categories(corpus: Corpus) -> list[str]:
    """Return the corpus's categories, sorted by their number in the file or else by name.

    Folds and ties follow this order, so giving numbered labels their names must not change it.
    """
    numbers = {name: alias for name, alias in corpus.aliases.items() if alias.isdigit()}
    return sorted(corpus.distinct_labels(), key=lambda name: (numbers.get(name, name), name))
