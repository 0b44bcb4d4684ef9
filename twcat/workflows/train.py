"""`twcat train`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twcat.config.schema import Config, Setup
from twcat.corpora.origin import locate
from twcat.execution.trainer import Resources
from twcat.experiment.dataset import check_learnable, count_corpus
from twcat.experiment.plan import find_schemes
from twcat.model.model import Model
from twcat.model.selection import Choice, choose, fit_model, search_space


def train_model(
    config: Config, classifier: str, fixed: Mapping[str, Any], data_dir: Path, resources: Resources
) -> Model:
    """`fixed` holds the settings that the user gave; the others are chosen."""
    # Wrong options fail here, before any work.
    first = {
        key: values[0] for key, values in search_space(classifier, fixed, counted=False).items()
    }
    find_schemes(Setup(Choice(classifier, **first).applied_to(config)))
    origin = locate(config.corpus, data_dir)
    corpus = origin.read_part(test=False)
    space = search_space(classifier, fixed, corpus.counted)
    dataset = count_corpus(
        corpus, config.terms.tokenizing().model_copy(update={"ngrams": max(space["ngrams"])})
    )
    check_learnable(dataset, origin.place)
    choice, scores = choose(config, dataset, classifier, space, resources)
    return fit_model(config, dataset, choice, corpus.counted, scores)


def describe_model(model: Model) -> str:
    settings = model.settings
    chosen = ", ".join(
        f"{key.replace('_', ' ')} {settings[key]}"
        for key in ("tf", "ngrams", "c", "gamma", "class_weight")
        if key in settings
    )
    text = (
        f"{settings['scheme']} with {settings['classifier']} ({chosen}), from "
        f"{settings['documents']:,} documents in {len(model.categories)} categories."
    )
    if scores := settings["cross_validation"]:
        text += (
            f"\nCross-validated macro-F1 {scores['macro_f1']:.3f}, micro-F1 "
            f"{scores['micro_f1']:.3f}: a little optimistic, as these scores also made the choice."
        )
    return text
