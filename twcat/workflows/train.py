"""`twcat train`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from twcat.base.errors import TwcatError, plural
from twcat.base.names import BLEND, SCHEMELESS
from twcat.base.progress import log
from twcat.base.table import Block, Cell
from twcat.config.files import load_setups
from twcat.config.schema import Config
from twcat.corpora.origin import Origin, locate_corpus
from twcat.corpora.settings import PATH_KEYS
from twcat.evaluation.chance import constant_micro_f1, is_at_chance
from twcat.execution.runner import Resources
from twcat.experiment.cached_encoder import cached_encoder
from twcat.experiment.dataset import count_corpus
from twcat.experiment.learnable import check_learnable
from twcat.experiment.sampling import sample_corpus
from twcat.experiment.splits import make_splits, split_method
from twcat.model.trained_model import Model
from twcat.readers.corpus import Corpus
from twcat.readers.summary import summarize_corpus
from twcat.results.manifest import recorded_config
from twcat.storage.files import check_not_overwriting
from twcat.text.term_counts import WORDS
from twcat.training.configured import configured_blend, configured_single
from twcat.training.options import TrainOptions
from twcat.training.provenance import Provenance
from twcat.training.train import count_for_blend, train_blend


def train_model(origin: Origin, options: TrainOptions, resources: Resources) -> Model:
    encoder = options.open_encoder(resources)
    corpus = _read(origin.read_part(test=False), origin)
    dataset = count_for_blend(corpus, options, origin.place, resources.jobs)
    provenance = Provenance.of(corpus, options.tokenizing(), origin.settings.extract is not False)
    other_columns = corpus.other_columns
    del corpus  # not all of it need be held while the model is trained
    model = train_blend(dataset, options, resources, provenance, encoder, other_columns)
    _warn_if_at_chance(model, dataset.membership.getnnz(axis=0) / dataset.n_documents)
    return model


def train_configured(
    config_file: str, options: TrainOptions, output: Path, data_dir: Path, resources: Resources
) -> Model:
    """On the config's training part if its split is a given one, and else on all its documents.

    Of the options, the scheme and the classifier choose among those that the config lists.
    """
    setup, *others = load_setups(config_file)
    if others:
        raise TwcatError(
            f"{config_file} describes several runs, and a model needs one. Write a config with "
            "one corpus and no variants."
        )
    config = setup.config
    check_not_overwriting(output, config_file, *(getattr(config.corpus, key) for key in PATH_KEYS))
    scheme, classifier = _chosen_cell(config, options, config_file)
    origin = locate_corpus(config.corpus, data_dir)
    corpus = sample_corpus(_read(origin.read(), origin), config.sample, config.seed)
    if "sampled_from" in corpus.facts:
        n_kept = plural(len(corpus.labels), "document")
        log.warning("The config has a sample, so only %s take part.", n_kept)
    dataset = count_corpus(
        corpus, config.terms.tokenizing(), keep_texts=bool(config.encoder), jobs=resources.jobs
    )
    check_learnable(dataset, origin.place, has_folds=False)
    rows = np.arange(dataset.n_documents)
    if split_method(config.split, dataset) == "given":
        rows = make_splits(dataset, config.split, config.seed)[0].train
    provenance = Provenance.of(
        corpus.of_rows(rows.tolist()),
        config.terms.tokenizing(),
        config.corpus.extract is not False,
        config=recorded_config(config),
    )
    if classifier not in SCHEMELESS:
        return configured_single(setup, scheme, classifier, dataset, rows, resources, provenance)
    encoder = cached_encoder(config.encoder, resources.cache, resources.jobs)
    model = configured_blend(
        config, classifier, dataset, rows, resources, provenance, encoder, options.max_size
    )
    sizes = dataset.membership[rows].getnnz(axis=0)
    _warn_if_at_chance(model, sizes[sizes > 0] / len(rows))
    return model


def _chosen_cell(config: Config, options: TrainOptions, place: str) -> tuple[str, str]:
    """The blend, unless the config lacks it or an option asks for a single scheme."""
    cells = config.tasks.multiclass.cells() if config.tasks.multiclass else []
    is_told = "classifier" in options.model_fields_set
    if not (options.scheme or options.classifier) and (is_told or (BLEND, BLEND) in cells):
        if config.selection:
            raise TwcatError(f"{BLEND} selects no terms. Leave selection out of {place}.")
        return BLEND, BLEND
    fitting = [
        (scheme, classifier)
        for scheme, classifier in cells
        if options.scheme in (None, scheme) and options.classifier in (None, classifier)
    ]
    if len(fitting) != 1:
        example = f"--scheme {cells[0][0]} --classifier {cells[0][1]}, or " if cells else ""
        raise TwcatError(
            f"{place} has {plural(len(fitting), 'such model')} in its multiclass task, and train "
            f"needs one. Pass {example}--classifier {BLEND}"
        )
    if options.max_size:
        raise TwcatError(f"--max-size needs a blend. Pass --classifier {BLEND}, or leave it out.")
    return fitting[0]


def _read(corpus: Corpus, origin: Origin) -> Corpus:
    log.info("%s", summarize_corpus(corpus, origin.place))
    return corpus


def _warn_if_at_chance(model: Model, shares: np.ndarray) -> None:
    scores, n_scored = model.settings["cross_validation"], model.settings["held_out"]
    if scores and is_at_chance(
        scores["micro_f1"], scores["macro_f1"], shares, n_scored, model.multilabel
    ):
        log.warning(
            "This model is no better than always giving the largest category%s, which has a "
            "micro-F1 of %.3f. Check with `twcat inspect` that the right texts and labels are "
            "read; if they are, it needs more documents.",
            " or a few of the largest" if model.multilabel else f", {model.categories[0]!r}",
            constant_micro_f1(shares, model.multilabel),
        )


def describe_model(model: Model, n_bytes: int) -> str:
    settings = model.settings
    n_members = len(settings.get("members", model.members))
    lines = [
        f"{plural(n_members, 'member')}, from {settings['documents']:,} documents in "
        f"{len(model.categories):,} categories; {_megabytes(n_bytes)}."
    ]
    if model.calibration is None:
        return (
            f"{lines[0]}\nIts scores are those of {settings['classifier']}, and no probabilities."
        )
    scored = settings["held_out"]
    lines.append(
        f"Cross-validated {_f1s(settings['cross_validation'])}"
        + (f", on {scored:,} of the documents" if scored < settings["documents"] else "")
        + "".join(
            f", by the {role} in {name!r}" for role, name in settings.get("held_out_by", {}).items()
        )
        + ": a little optimistic, as these scores also made the choice."
        if scored
        else "Too few documents to cross-validate: the weights are fixed, and there is no estimate."
    )
    if encoder := settings.get("encoder"):
        lines.append(f"The encoder {encoder['name']} {_use_of(encoder)}.")
    if pruning := settings.get("pruning"):
        lines.append(
            f"Pruned from {_megabytes(pruning['bytes_before'])}. On {pruning['held_out']:,} "
            f"held-out documents that took {_f1s(pruning['before'])} to {_f1s(pruning['after'])}."
        )
    return "\n".join(lines)


def _use_of(encoder: Mapping[str, Any]) -> str:
    if not encoder["used"]:
        return "adds nothing to the words, and was dropped"
    if encoder["ask_below"] == 1:
        return "is asked about every text"
    return (
        f"is asked where the words score below {encoder['ask_below']:g}: "
        f"{encoder['asked']:.0%} of the held-out texts"
    )


def members_block(title: str, members: Sequence[Mapping[str, Any]]) -> Block:
    rows: list[list[Cell | str | int]] = [
        [
            "words and phrases"
            if member["view"] == WORDS and member["ngrams"] > 1
            else member["view"],
            member.get("scheme", ""),
            member.get("tf", ""),
            member["classifier"]
            + "".join(
                f", {title} {member[key]:g}"
                for key, title in (("c", "C"), ("gamma", "γ"))
                if key in member
            ),
            Cell(member["weight"]),
        ]
        for member in members
    ]
    return Block(title, ["view", "scheme", "tf", "classifier", "weight"], rows)


def _f1s(scores: Mapping[str, Any]) -> str:
    return f"macro-F1 {scores['macro_f1']:.3f}, micro-F1 {scores['micro_f1']:.3f}"


def _megabytes(n_bytes: int) -> str:
    return f"{n_bytes / 1e6:.{1 if n_bytes >= 10**6 else 3}f} MB"
