"""`twcat train`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from twcat.corpora.origin import Origin
from twcat.errors import plural
from twcat.evaluation.chance import constant_micro_f1, is_at_chance
from twcat.execution.runner import Resources
from twcat.model.model import Model
from twcat.model.provenance import Provenance
from twcat.model.search.options import TrainOptions
from twcat.model.search.train import count_for_blend, train_blend
from twcat.progress import log
from twcat.readers.summary import summary
from twcat.table import Cell, Table, listing
from twcat.text.bags import WORDS


def train_model(origin: Origin, options: TrainOptions, resources: Resources) -> Model:
    corpus = origin.read_part(test=False)
    log.info("%s", summary(corpus, origin.place))
    dataset = count_for_blend(corpus, options, origin.place)
    provenance = Provenance.of(corpus, options.tokenizing(), origin.settings.extract is not False)
    del corpus  # the texts need not be held while the model is trained
    model = train_blend(dataset, options, resources, provenance)
    _warn_if_at_chance(model, dataset.membership.getnnz(axis=0) / dataset.n_documents)
    return model


def _warn_if_at_chance(model: Model, shares: np.ndarray) -> None:
    scores, n_scored = model.settings["cross_validation"], model.settings["held_out"]
    if is_at_chance(scores["micro_f1"], scores["macro_f1"], shares, n_scored, model.multilabel):
        log.warning(
            "This model is no better than always giving the largest category%s, which has a "
            "micro-F1 of %.3f. Check with `twcat inspect` that the right texts and labels are "
            "read; if they are, it needs more documents.",
            " or a few of the largest" if model.multilabel else f", {model.categories[0]!r}",
            constant_micro_f1(shares, model.multilabel),
        )


def describe_model(model: Model, n_bytes: int) -> str:
    settings = model.settings
    lines = [
        f"{plural(len(model.members), 'member')}, from {settings['documents']:,} documents in "
        f"{len(model.categories):,} categories; {_megabytes(n_bytes)}."
    ]
    scored = settings["held_out"]
    lines.append(
        f"Cross-validated {_f1s(settings['cross_validation'])}"
        + (f", on {scored:,} of the documents" if scored < settings["documents"] else "")
        + ": a little optimistic, as these scores also made the choice."
    )
    if pruning := settings.get("pruning"):
        lines.append(
            f"Pruned from {_megabytes(pruning['bytes_before'])}. On {pruning['held_out']:,} "
            f"held-out documents that took {_f1s(pruning['before'])} to {_f1s(pruning['after'])}."
        )
    return "\n".join(lines)


def members_table(model: Model) -> Table:
    rows: list[list[Cell | str | int]] = [
        [
            "words and phrases"
            if member["view"] == WORDS and member["ngrams"] > 1
            else member["view"],
            member["scheme"],
            member["tf"],
            member["classifier"]
            + "".join(
                f", {title} {member[key]:g}"
                for key, title in (("c", "C"), ("gamma", "γ"))
                if key in member
            ),
            Cell(member["weight"]),
        ]
        for member in model.settings["members"]
    ]
    return listing("Members", ["view", "scheme", "tf", "classifier", "weight"], rows)


def _f1s(scores: Mapping[str, Any]) -> str:
    return f"macro-F1 {scores['macro_f1']:.3f}, micro-F1 {scores['micro_f1']:.3f}"


def _megabytes(n_bytes: int) -> str:
    return f"{n_bytes / 1e6:.{1 if n_bytes >= 10**6 else 3}f} MB"
