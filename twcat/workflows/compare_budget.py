"""Choose the sample, the terms and the blend so that `twcat compare` takes about a minute."""

from twcat.base.errors import plural
from twcat.base.names import BLEND
from twcat.base.progress import log
from twcat.config.changes import with_changes
from twcat.config.schema import Config
from twcat.experiment.sampling import sample_corpus
from twcat.readers.corpus import Corpus
from twcat.text.settings import RICH_TERMS

SAMPLE_LIMITS = {
    "quick": {"documents": 5000, "categories": 50},
    "normal": {"documents": 20_000, "categories": 200},
    "thorough": {},
}
"""This is the config's `sample` section for each effort."""
COSTLY_TERM_KEYS = ("ngrams", "characters")
"""Phrases and character n-grams make each of the many fits about ten times slower."""
# Sampling labels leaves most documents without any, so multi-label data keeps this many times more.
_MULTILABEL_FACTOR = 5
# These are in the units of `_estimate_work`. With the costly terms, two cores do 50,000 a second.
_BUDGETS = {"quick": 500_000, "normal": 2_000_000, "thorough": 25_000_000}
_WORK_PER_DOCUMENT = 120
_CATEGORIES_AT_NO_COST = 40
# A smaller sample would show nothing, so the costly terms are dropped instead. The effort
# "thorough" never samples.
_MIN_SAMPLE_DOCUMENTS = {"quick": 250, "normal": 500}
_MIN_DOCUMENTS_PER_CATEGORY = 5
_MIN_DOCUMENTS_FOR_BLEND = 20


def fit_to_budget(config: Config, corpus: Corpus, effort: str, may_add_blend: bool) -> Config:
    """Return a copy of a comparison's config, sized to the time that `effort` allows.

    `effort` is "quick", "normal" or "thorough". For a large corpus, the config asks for a sample.
    If the data is then small enough, the config gains phrases and character n-grams unless the user
    has set them. If `may_add_blend`, it also gains the ensemble of `twcat train` as a classifier.
    """
    unset_keys = []
    if not corpus.holds_counts:
        unset_keys = [key for key in COSTLY_TERM_KEYS if key not in config.terms.model_fields_set]
    if corpus.label_lists and config.sample.categories:
        max_labels = _MULTILABEL_FACTOR * config.sample.categories
        config = with_changes(config, {"sample.categories": max_labels})
    sample = sample_corpus(corpus, config.sample, config.seed)
    n_affordable = int(len(sample.labels) * _BUDGETS[effort] / _estimate_work(sample))
    if unset_keys and effort in _MIN_SAMPLE_DOCUMENTS and n_affordable < len(sample.labels):
        n_labels = len(sample.distinct_labels())
        if n_affordable >= max(
            _MIN_SAMPLE_DOCUMENTS[effort], _MIN_DOCUMENTS_PER_CATEGORY * n_labels
        ):
            config = with_changes(config, {"sample.documents": n_affordable})
            sample = sample_corpus(corpus, config.sample, config.seed)
    if sample is not corpus:
        _warn_about_sample(sample)
    n_documents = len(sample.labels)
    # A sample can come out slightly larger than the size that was asked for.
    if n_affordable < min(n_documents, config.sample.documents or n_documents):
        if len(unset_keys) == len(COSTLY_TERM_KEYS):
            log.info(
                "With this much text, only single words are used as terms. To add phrases or "
                "character n-grams, pass --ngrams or --characters."
            )
        return config
    changes: dict[str, object] = {f"terms.{key}": RICH_TERMS[key] for key in unset_keys}
    if may_add_blend and config.tasks.multiclass and n_documents >= _MIN_DOCUMENTS_FOR_BLEND:
        changes["tasks.multiclass.classifiers"] = [*config.tasks.multiclass.classifiers, BLEND]
    return with_changes(config, changes)


def _estimate_work(corpus: Corpus) -> float:
    """Estimate the cost of a comparison on a corpus, in units of one character of text.

    Each document adds a fixed overhead, and a large number of categories multiplies the total.
    """
    size = sum(map(len, corpus.documents)) + _WORK_PER_DOCUMENT * len(corpus.documents)
    return size * max(1, len(corpus.distinct_labels()) / _CATEGORIES_AT_NO_COST)


def _warn_about_sample(sample: Corpus) -> None:
    """Log a warning that only a sample of the data is compared, with the sample's size."""
    size = plural(len(sample.labels), "document")
    if sample.label_lists:
        size += f" and {plural(len(sample.distinct_labels()), 'label')}"
    log.warning(
        "Comparing on a sample of %s. To use all the data, pass --effort thorough (in Python, "
        'effort="thorough").',
        size,
    )
