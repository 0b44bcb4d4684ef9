"""Choose a model's settings by cross-validation on its training data, and fit it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twcat.classifiers.fitted import Remarks
from twcat.classifiers.settings import Learner
from twcat.config.changes import changed
from twcat.config.schema import Config, Setup
from twcat.errors import TwcatError
from twcat.evaluation.measures import tally
from twcat.execution.trainer import Resources, Trainer
from twcat.experiment.cache import Cache
from twcat.experiment.dataset import Dataset
from twcat.experiment.plan import Plan, find_schemes
from twcat.experiment.training import study_training_part
from twcat.model.model import Model
from twcat.progress import log
from twcat.results.scoring import held_out
from twcat.weighting.weights import global_weights

# Searched one after another in this order, each from its first value. Bigrams come late because
# they make every later fit slower.
SEARCH: dict[str, tuple[Any, ...]] = {
    "scheme": (
        "tf.idf", "tf.icf", "tf.rf", "icf-based", "tf.igm", "tf.bdc", "tf.idf.icf", "iqf.qf.icf",
        "bns", "tf",
    ),
    "class_weight": ("balanced", "none"),
    "tf": ("log", "default", "sqrt", "binary"),
    "ngrams": (1, 2),
    "c": (1.0, 0.25, 0.5, 2.0, 4.0, 8.0),
}  # fmt: skip
_ONLY_FOR = {"class_weight": ("svm-ovr",), "c": ("svm-ovr", "svm-linear")}


@dataclass(frozen=True)
class Choice:
    classifier: str
    scheme: str
    tf: str
    ngrams: int
    c: float | None = None
    class_weight: str | None = None

    def applied_to(self, config: Config) -> Config:
        section = f"classifiers.{self.classifier.replace('-', '_')}"
        changes = {
            "tasks.multiclass": {"schemes": [self.scheme], "classifiers": [self.classifier]},
            "weighting.tf": self.tf,
            "terms.ngrams": self.ngrams,
            f"{section}.c": self.c,
            f"{section}.class_weight": self.class_weight,
        }
        return changed(config, {key: value for key, value in changes.items() if value is not None})


def search_space(
    classifier: str, fixed: Mapping[str, Any], counted: bool
) -> dict[str, tuple[Any, ...]]:
    """What is left to choose, once the user's settings are `fixed`."""
    space = dict(SEARCH)
    for key, classifiers in _ONLY_FOR.items():
        if classifier not in classifiers:
            del space[key]
            if key in fixed:
                raise TwcatError(
                    f"{key} does not apply to {classifier}. Leave it out, or use {classifiers[0]}."
                )
    if counted:
        space["ngrams"] = (1,)
    space |= {key: (value,) for key, value in fixed.items()}
    if "@" in space["scheme"][0]:
        space["tf"] = ("default",)
    return space


def choose(
    config: Config,
    dataset: Dataset,
    classifier: str,
    space: Mapping[str, tuple[Any, ...]],
    resources: Resources,
) -> tuple[Choice, dict[str, float] | None]:
    """The choice with the best sum of macro- and micro-F1, and its scores after any search."""
    # The RBF SVM has a search of its own, too slow to nest, so the linear one picks the weights.
    judge = "svm-linear" if classifier == "svm-rbf" else classifier
    best = Choice(judge, **{key: values[0] for key, values in space.items()})
    scores: dict[Choice, dict[str, float]] = {}
    with Trainer(dataset, resources) as trainer:
        for key, values in space.items():
            if len(values) == 1:
                continue
            rivals = [replace(best, **{key: value}) for value in values]
            new = [choice for choice in rivals if choice not in scores]
            plans = [
                Plan(Setup(choice.applied_to(config)), dataset, resources.engine, resources.cache)
                for choice in new
            ]
            for choice, plan, outcomes in zip(
                new, plans, trainer.train(plans, f"Choosing {key}"), strict=True
            ):
                rows, predictions = held_out(plan, outcomes)
                measures = tally(
                    dataset.labels[rows], predictions.popitem()[1], len(dataset.categories)
                ).measures()
                scores[choice] = {
                    name: round(float(measures[name]), 6) for name in ("macro_f1", "micro_f1")
                }
            best = max(rivals, key=lambda choice: sum(scores[choice].values()))
            log.info(
                "%s: %s (macro-F1 %.3f, micro-F1 %.3f)",
                key,
                getattr(best, key),
                *scores[best].values(),
            )
    return replace(best, classifier=classifier), scores.get(best)


def fit_model(
    config: Config, dataset: Dataset, choice: Choice, counted: bool, scores: dict[str, float] | None
) -> Model:
    from threadpoolctl import threadpool_limits

    from twcat.classifiers.tasks import fit

    config = choice.applied_to(config)
    (scheme,) = find_schemes(Setup(config)).values()
    training = study_training_part(
        dataset, np.arange(len(dataset.labels)), config.terms, Cache(None)
    )
    weights = global_weights(scheme, training.statistics, config.weighting.pooling)
    learner, remarks = (
        Learner(choice.classifier, config.classifiers.of(choice.classifier), "fast", config.seed),
        Remarks(),
    )
    with threadpool_limits(1):
        fitted = fit(
            learner, weights.apply(dataset.counts[:, training.columns]), training.labels, remarks
        )
    settings = {key: value for key, value in vars(choice).items() if value is not None}
    return Model(
        [dataset.categories[code] for code in training.categories],
        {
            **settings,
            "tf": scheme.local,
            **remarks.chosen,
            "documents": len(dataset.labels),
            "cross_validation": scores,
        },
        [dataset.terms[column] for column in training.columns],
        None if counted else config.terms.tokenizing(),
        tuple(dataset.facts.get("text_columns", ()) if dataset.facts.get("header", True) else ()),
        weights,
        fitted,
    )
