"""What `compare` can afford in about a minute: the sample, the terms, and the blend."""

from twcat.base.errors import plural
from twcat.base.names import BLEND
from twcat.base.progress import log
from twcat.config.changes import with_changes
from twcat.config.schema import Config
from twcat.experiment.sampling import sample_corpus
from twcat.readers.corpus import Corpus
from twcat.text.settings import RICH_TERMS

SAMPLES = {
    "quick": {"documents": 5000, "categories": 50},
    "normal": {"documents": 20_000, "categories": 200},
    "thorough": {},
}
COSTLY_TERMS = ("ngrams", "characters")
"""They make each of the many fits about ten times slower."""
# A sample of labels leaves most documents without any, so multi-label data keeps more.
_LABELS_PER_CATEGORY = 5
# In the units of `_work`, of which two cores do about 50,000 a second with the costly terms.
_BUDGETS = {"quick": 500_000, "normal": 2_000_000, "thorough": 25_000_000}
_WORK_PER_DOCUMENT = 120
_CATEGORIES_AT_NO_COST = 40
# A smaller sample would answer nothing, so the costly terms go instead. Thorough never samples.
_SMALLEST_SAMPLE = {"quick": 250, "normal": 500}
_SMALLEST_CATEGORY = 5
_BLEND_FROM_DOCUMENTS = 20


def within_budget(
    config: Config, corpus: Corpus, effort: str, may_add_blend: bool
) -> tuple[Config, Corpus]:
    """The config with what was left open filled in, and the sample that it describes."""
    left_open = [key for key in COSTLY_TERMS if key not in config.terms.model_fields_set]
    left_open, budget = [] if corpus.counted else left_open, _BUDGETS[effort]
    if corpus.label_lists and (most := config.sample.categories):
        config = with_changes(config, {"sample.categories": _LABELS_PER_CATEGORY * most})
    sample = sample_corpus(corpus, config.sample, config.seed)
    n_affordable = int(len(sample.labels) * budget / _work(sample))
    if left_open and effort in _SMALLEST_SAMPLE and n_affordable < len(sample.labels):
        n_labels = len(sample.distinct_labels())
        if n_affordable >= max(_SMALLEST_SAMPLE[effort], _SMALLEST_CATEGORY * n_labels):
            config = with_changes(config, {"sample.documents": n_affordable})
            sample = sample_corpus(corpus, config.sample, config.seed)
    if sample is not corpus:
        _report(sample)
    if n_affordable < min(len(sample.labels), config.sample.documents or len(sample.labels)):
        if len(left_open) == len(COSTLY_TERMS):
            log.info("With this much text, terms are single words: see --ngrams and --characters.")
        return config, sample
    changes: dict[str, object] = {f"terms.{key}": RICH_TERMS[key] for key in left_open}
    if may_add_blend and config.tasks.multiclass and len(sample.labels) >= _BLEND_FROM_DOCUMENTS:
        changes["tasks.multiclass.classifiers"] = [*config.tasks.multiclass.classifiers, BLEND]
    return with_changes(config, changes), sample


def _work(corpus: Corpus) -> float:
    """Characters, with so many more for each document, and more again for many categories."""
    size = sum(map(len, corpus.documents)) + _WORK_PER_DOCUMENT * len(corpus.documents)
    return size * max(1, len(corpus.distinct_labels()) / _CATEGORIES_AT_NO_COST)


def _report(sample: Corpus) -> None:
    n_labels = plural(len(sample.distinct_labels()), "label")
    log.warning(
        "Comparing on a sample of %s%s. With the effort thorough, all of them take part.",
        plural(len(sample.labels), "document"),
        f" and {n_labels}" if sample.label_lists else "",
    )
