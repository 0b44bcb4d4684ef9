"""Build a run's `manifest.json`, which holds no time and no path so that it can be committed."""

from pathlib import Path
from typing import Any

from twcat.base.names import BLEND
from twcat.config.schema import Config
from twcat.corpora.settings import PATH_KEYS, CorpusSettings
from twcat.encoders.locate import is_hub_name
from twcat.experiment.cache import library_versions
from twcat.experiment.plan import Plan
from twcat.experiment.splits import split_method
from twcat.results.runs import RESULTS_VERSION
from twcat.results.scoring import UnitResults
from twcat.version import __version__

_KEYS_OMITTED_IF_DEFAULT = ("extract", "implicit_columns", "feature", "group", "time", "weight")


def build_manifest(
    plan: Plan, results: UnitResults, source_kind: str, altered: list[str]
) -> dict[str, Any]:
    """Return the contents of a run's `manifest.json`: its corpus, splits, libraries and config.

    `plan` holds the run's config, dataset and splits, and `results` the outcome of each fit.
    `source_kind` says where the data came from, such as "upstream" or "file". `altered` lists the
    run's differences from its config file, as `key=value`.
    """
    dataset = plan.dataset
    n_terms_by_trial = {unit.trial: result.n_terms for unit, result in results.items()}
    return {
        "format": "twcat-results",
        "version": RESULTS_VERSION,
        "name": plan.config.name,
        "altered": altered,
        "engine": plan.engine,
        "corpus": {
            "source": source_kind,
            "digest": dataset.digest,
            "documents": len(dataset.labels),
            "categories": len(dataset.categories),
            **({"multilabel": True} if dataset.multilabel else {}),
            "duplicates": dataset.n_duplicates,
            **dataset.facts,
        },
        "split": split_method(plan.config.split, dataset),
        "trials": [
            {"train": len(split.train), "test": len(split.test), "terms": n_terms_by_trial[trial]}
            for trial, split in plan.splits.items()
        ],
        "handed_to_libsvm": sum(result.handed_to_libsvm for result in results.values()),
        "libraries": {"twcat": __version__, **library_versions()},
        "config": serialize_config(plan.config),
    }


def serialize_config(config: Config) -> dict[str, Any]:
    """Return a config as JSON values, in the form that results and model files store.

    Paths are cut to file names. Defaults are written out, apart from those of optional settings
    that the config does not use.
    """
    values = config.model_dump(mode="json")
    for key in PATH_KEYS:
        if path := values["corpus"][key]:
            values["corpus"][key] = Path(path).name
    for key in _KEYS_OMITTED_IF_DEFAULT:
        if getattr(config.corpus, key) == CorpusSettings.model_fields[key].default:
            del values["corpus"][key]
    encoder = values.pop("encoder")
    if encoder is not None:
        values["encoder"] = encoder if is_hub_name(encoder) else Path(encoder).name
    if not (config.tasks.multiclass and config.tasks.multiclass.schemeless_classifiers):
        del values["classifiers"][BLEND]
    return values
