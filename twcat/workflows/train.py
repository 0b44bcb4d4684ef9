"""`twcat train`: from data or a config to a model, and the summary that is printed about it."""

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
from twcat.corpora.origin import CorpusOrigin, locate_corpus
from twcat.corpora.settings import PATH_KEYS
from twcat.evaluation.measures import compute_constant_micro_f1, is_at_chance
from twcat.execution.runner import Resources
from twcat.experiment.cached_encoder import open_cached_encoder
from twcat.experiment.learnable import check_learnable
from twcat.experiment.preprocess import DatasetSpec, build_dataset
from twcat.experiment.sampling import sample_corpus
from twcat.experiment.splits import make_splits, split_method
from twcat.model.trained_model import Model
from twcat.readers.summary import summarize_corpus
from twcat.results.manifest import serialize_config
from twcat.storage.files import check_not_overwriting
from twcat.text.term_counts import WORDS
from twcat.training.configured import train_configured_blend, train_configured_single
from twcat.training.options import TrainOptions
from twcat.training.provenance import Provenance
from twcat.training.train import prepare_training_data, train_blend


def train_model(origin: CorpusOrigin, options: TrainOptions, resources: Resources) -> Model:
    """Read labelled data, and return a model trained on it, leaving out any test part.

    The model is a weighted ensemble of classifiers, chosen by cross-validation. `origin` says where
    the data is and how to read it, and `resources` holds the cache and the number of workers.
    """
    encoder = options.open_encoder(resources)
    corpus = origin.read_part(test=False)
    log.info("%s", summarize_corpus(corpus, origin.source_name))
    dataset = prepare_training_data(corpus, options, origin.source_name, resources.jobs)
    extract = origin.settings.extract is not False
    provenance = Provenance.from_corpus(corpus, options.get_tokenizer_settings(), extract)
    unused_columns = corpus.other_columns
    del corpus  # this frees whatever the dataset does not need
    model = train_blend(dataset, options, resources, provenance, encoder, unused_columns)
    _warn_if_at_chance(model, dataset.membership.getnnz(axis=0) / dataset.n_documents)
    return model


def train_from_config(
    config_file: str, options: TrainOptions, output: Path, data_dir: Path, resources: Resources
) -> Model:
    """Train the model that a config describes, on its corpus without any given test part.

    `options.scheme` and `options.classifier` choose among those that the config lists. `output`,
    the future model file, is only checked not to be an input. `data_dir` is the folder for
    downloaded corpora, and `resources` holds the cache and the worker settings.
    """
    setup, *other_setups = load_setups(config_file)
    if other_setups:
        raise TwcatError(
            f"{config_file} describes several runs, but a model needs exactly one. Write a config "
            "with one corpus and no variants."
        )
    config = setup.config
    check_not_overwriting(output, config_file, *(getattr(config.corpus, key) for key in PATH_KEYS))
    scheme, classifier = _choose_scheme_and_classifier(config, options, config_file)
    origin = locate_corpus(config.corpus, data_dir)
    corpus = origin.read()
    log.info("%s", summarize_corpus(corpus, origin.source_name))
    dataset = build_dataset(corpus, DatasetSpec.from_config(config), resources.jobs)
    if "sampled_from" in dataset.facts:
        n_kept = plural(dataset.n_documents, "document")
        log.warning("The config asks for a sample, so only %s take part.", n_kept)
        corpus = sample_corpus(corpus, config.sample, config.seed)  # to match the dataset's rows
    check_learnable(dataset, origin.source_name, needs_folds=False)
    rows = np.arange(dataset.n_documents)
    if split_method(config.split, dataset) == "given":
        rows = make_splits(dataset, config.split, config.seed)[0].train
    provenance = Provenance.from_corpus(
        corpus.select_rows(rows.tolist()),
        config.terms.get_tokenizer_settings(),
        extract=config.corpus.extract is not False,
        config=serialize_config(config),
    )
    if classifier not in SCHEMELESS:
        return train_configured_single(
            setup, scheme, classifier, dataset, rows, resources, provenance
        )
    encoder = open_cached_encoder(config.encoder, resources.cache, resources.jobs)
    model = train_configured_blend(
        config, classifier, dataset, rows, resources, provenance, encoder, options.max_size
    )
    sizes = dataset.membership[rows].getnnz(axis=0)
    _warn_if_at_chance(model, sizes[sizes > 0] / len(rows))
    return model


def describe_model(model: Model, n_bytes: int) -> str:
    """Return the summary that `twcat train` prints about a model whose file has `n_bytes`.

    It gives the model's size and cross-validated F1, whether a sentence encoder is used, and the
    effect of any pruning.
    """
    settings = model.settings
    n_members = len(settings.get("members", model.members))
    lines = [
        f"Trained {plural(n_members, 'classifier')} on {settings['documents']:,} documents in "
        f"{len(model.categories):,} categories. The model takes {_format_megabytes(n_bytes)}."
    ]
    if model.calibration is None:
        lines.append(f"It gives the raw scores of {settings['classifier']}, and no probabilities.")
        return "\n".join(lines)
    lines.append(_describe_estimate(settings))
    if encoder := settings.get("encoder"):
        lines.append(_describe_encoder_use(encoder))
    if pruning := settings.get("pruning"):
        lines.append(
            f"Pruned from {_format_megabytes(pruning['bytes_before'])}. On {pruning['held_out']:,} "
            f"held-out documents, pruning changed {_format_f1s(pruning['before'])} to "
            f"{_format_f1s(pruning['after'])}."
        )
    return "\n".join(lines)


def make_members_block(title: str, members: Sequence[Mapping[str, Any]]) -> Block:
    """Return a table grid with a row for each classifier in a model's ensemble.

    `members` is the model's `settings["members"]`. A row has the kind of terms, the weighting
    scheme, the tf scaling, the classifier and its weight in the ensemble.
    """
    rows: list[list[Cell | str | int]] = []
    for member in members:
        has_phrases = member["view"] == WORDS and member["ngrams"] > 1
        view = "words and phrases" if has_phrases else member["view"]
        classifier = member["classifier"]
        for key, symbol in (("c", "C"), ("gamma", "γ")):
            if key in member:
                classifier += f", {symbol} {member[key]:g}"
        scheme, tf = member.get("scheme", ""), member.get("tf", "")
        rows.append([view, scheme, tf, classifier, Cell(member["weight"])])
    return Block(title, ["view", "scheme", "tf", "classifier", "weight"], rows)


def _choose_scheme_and_classifier(
    config: Config, options: TrainOptions, config_file: str
) -> tuple[str, str]:
    """Return the one scheme and classifier of the config that the options select, or raise.

    The result is ("blend", "blend"), meaning an ensemble chosen by cross-validation, if the options
    ask for that, or if they ask for nothing and the config lists it. `config_file` is for errors.
    """
    pairs = config.tasks.multiclass.list_pairs() if config.tasks.multiclass else []
    # `--classifier blend` is stored as None, so it shows only in that the field was set.
    wants_blend = "classifier" in options.model_fields_set or (BLEND, BLEND) in pairs
    if wants_blend and not (options.scheme or options.classifier):
        if config.selection:
            raise TwcatError(
                f"the classifier {BLEND} cannot be used with feature selection. Remove the "
                f"`selection` section from {config_file}."
            )
        return BLEND, BLEND
    matching = [
        (scheme, classifier)
        for scheme, classifier in pairs
        if options.scheme in (None, scheme) and options.classifier in (None, classifier)
    ]
    if len(matching) != 1:
        example = f"--scheme {pairs[0][0]} --classifier {pairs[0][1]}, or " if pairs else ""
        raise TwcatError(
            f"the multiclass task of {config_file} has {len(matching):,} matching pairs of a "
            f"scheme and a classifier, but train needs exactly one. "
            f"Pass {example}--classifier {BLEND}"
        )
    if options.max_size:
        raise TwcatError(
            "--max-size needs a blend of classifiers, and cannot shrink a config's single "
            f"classifier. Pass --classifier {BLEND}, or leave out --max-size."
        )
    return matching[0]


def _warn_if_at_chance(model: Model, category_shares: np.ndarray) -> None:
    """Warn if the model's cross-validated scores are no better than a constant answer's.

    `category_shares` holds the fraction of the training documents in each category.
    """
    scores = model.settings["cross_validation"]
    n_held_out = model.settings["held_out"]
    if scores and is_at_chance(
        scores["micro_f1"], scores["macro_f1"], category_shares, n_held_out, model.multilabel
    ):
        log.warning(
            "This model is no better than always giving the largest category%s, which has a "
            "micro-F1 of %.3f. Check with `twcat inspect` that the right texts and labels are "
            "read. If they are, the model needs more documents.",
            " or a few of the largest" if model.multilabel else f", {model.categories[0]!r}",
            compute_constant_micro_f1(category_shares, model.multilabel),
        )


def _describe_estimate(settings: Mapping[str, Any]) -> str:
    """Return the sentences that give a model's cross-validated F1, or say why it has none.

    `settings` is the dict in which the model describes its training.
    """
    n_held_out = settings["held_out"]
    if not n_held_out:
        return (
            "Too few documents to cross-validate, so default settings were used and there is no "
            "estimate of the accuracy."
        )
    estimate = f"Cross-validated {_format_f1s(settings['cross_validation'])}"
    if n_held_out < settings["documents"]:
        estimate += f", on {n_held_out:,} of the documents"
    for role, column in settings.get("held_out_by", {}).items():
        estimate += f", split by the {role} in {column!r}"
    return f"{estimate}. This is a little optimistic, because the same folds chose the model."


def _describe_encoder_use(encoder: Mapping[str, Any]) -> str:
    """Return a sentence on whether a model uses its pretrained sentence encoder, and when.

    `encoder` is the model's `settings["encoder"]`.
    """
    subject = f"The encoder {encoder['name']}"
    if not encoder["used"]:
        return f"{subject} did not improve on the words, and was dropped."
    if encoder["ask_below"] == 1:
        return f"{subject} is used for every text."
    return (
        f"{subject} is used when the words alone give a probability below "
        f"{encoder['ask_below']:g}: for {encoder['asked']:.0%} of the held-out texts."
    )


def _format_f1s(scores: Mapping[str, Any]) -> str:
    """Return the two F1 scores as text, such as "macro-F1 0.812, micro-F1 0.905"."""
    return f"macro-F1 {scores['macro_f1']:.3f}, micro-F1 {scores['micro_f1']:.3f}"


def _format_megabytes(n_bytes: int) -> str:
    """Return a size in MB as text, with three decimals below 1 MB and one from there on."""
    n_decimals = 1 if n_bytes >= 10**6 else 3
    return f"{n_bytes / 1e6:.{n_decimals}f} MB"
