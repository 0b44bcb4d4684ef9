"""What a run records about itself. It holds no time and no path, so it can be committed."""

from pathlib import Path
from typing import Any

from twcat.base.names import BLEND
from twcat.config.schema import Config
from twcat.corpora.settings import PATH_KEYS, CorpusSettings
from twcat.encoders.locate import is_name
from twcat.experiment.cache import library_versions
from twcat.experiment.plan import Plan
from twcat.experiment.splits import split_method
from twcat.results.runs import RESULTS_VERSION
from twcat.results.scoring import Outcomes
from twcat.version import __version__

_ONLY_IF_SET = ("extract", "implicit_columns", "feature", "group", "time", "weight")


def describe_run(plan: Plan, outcomes: Outcomes, source: str, altered: list[str]) -> dict[str, Any]:
    dataset = plan.dataset
    n_terms = {unit.trial: outcome.n_terms for unit, outcome in outcomes.items()}
    return {
        "format": "twcat-results",
        "version": RESULTS_VERSION,
        "name": plan.config.name,
        "altered": altered,
        "engine": plan.engine,
        "corpus": {
            "source": source,
            "digest": dataset.digest,
            "documents": len(dataset.labels),
            "categories": len(dataset.categories),
            **({"multilabel": True} if dataset.multilabel else {}),
            "duplicates": dataset.n_duplicates,
            **dataset.facts,
        },
        "split": split_method(plan.config.split, dataset),
        "trials": [
            {"train": len(split.train), "test": len(split.test), "terms": n_terms[trial]}
            for trial, split in plan.splits.items()
        ],
        "handed_to_libsvm": sum(outcome.handed_to_libsvm for outcome in outcomes.values()),
        "libraries": {"twcat": __version__, **library_versions()},
        "config": recorded_config(plan.config),
    }


def recorded_config(config: Config) -> dict[str, Any]:
    """With only the names of its files, and with the defaults of all that it uses."""
    values = config.model_dump(mode="json")
    for key in PATH_KEYS:
        values["corpus"][key] = values["corpus"][key] and Path(values["corpus"][key]).name
    for key in _ONLY_IF_SET:
        if getattr(config.corpus, key) == CorpusSettings.model_fields[key].default:
            del values["corpus"][key]
    if (told := values.pop("encoder")) is not None:
        values["encoder"] = told if is_name(told) else Path(told).name
    if not (config.tasks.multiclass and config.tasks.multiclass.schemeless):
        del values["classifiers"][BLEND]
    return values
