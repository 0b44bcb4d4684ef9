"""The preprocess stage: a config's corpus as a `Dataset`, from the cache where it can be."""

from twcat.config.schema import Config, SampleSettings
from twcat.corpora.origin import Origin
from twcat.corpora.settings import PATH_KEYS
from twcat.experiment.cache import Cache, cache_key
from twcat.experiment.dataset import Dataset, count_corpus
from twcat.experiment.sampling import sample_corpus


def dataset_key(origin: Origin, config: Config) -> str:
    options = origin.settings.model_dump(exclude=set(PATH_KEYS))
    sample = (config.sample, config.seed) if config.sample != SampleSettings() else None
    return cache_key(
        origin.digest(),
        origin.source,
        options,
        config.terms.tokenizing(),
        sample,
        bool(config.encoder),
    )


def cached_dataset(key: str, cache: Cache) -> Dataset | None:
    stored = cache.get("preprocess", key)
    return Dataset.from_values(stored) if stored else None


def preprocess(origin: Origin, config: Config, cache: Cache) -> Dataset:
    key = dataset_key(origin, config) if cache.folder else ""
    dataset = cached_dataset(key, cache)
    if dataset is None:
        corpus = sample_corpus(origin.read(), config.sample, config.seed)
        dataset = count_corpus(corpus, config.terms.tokenizing(), keep_texts=bool(config.encoder))
        # A file that changed while it was read must not be remembered under its old digest.
        if cache.folder and key == dataset_key(origin, config):
            cache.put("preprocess", key, dataset.as_values())
    return dataset
