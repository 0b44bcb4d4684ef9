"""Train a blend from start to end, or give each document its out-of-fold probabilities."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from twcat.base.errors import TwcatError
from twcat.base.progress import log
from twcat.classifiers.dense import normalise_rows
from twcat.classifiers.fitted import Decisions
from twcat.encoders.encoder import TextEncoder
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset
from twcat.experiment.learnable import check_learnable
from twcat.experiment.memory import check_blend_fits
from twcat.experiment.preprocess import build_dataset
from twcat.model.storage import serialize_model
from twcat.model.trained_model import Model
from twcat.readers.corpus import Corpus
from twcat.text.settings import TermSettings
from twcat.text.term_counts import ENCODER, WORDS
from twcat.text.tokens import Tokenizer
from twcat.training.assembly import ChosenBlend, assemble_model
from twcat.training.blending.selection import calibrate, choose_encoder_threshold, fixed_calibration
from twcat.training.options import TrainOptions
from twcat.training.provenance import Provenance
from twcat.training.pruning import prune_blend
from twcat.training.search.candidates import LINEAR_CLASSIFIERS, Candidate
from twcat.training.search.few_examples import (
    NAMES_ADDED,
    add_names_as_documents,
    has_too_few_examples,
    names_as_texts,
)
from twcat.training.search.folds import Fold
from twcat.training.search.screening import screen_candidates
from twcat.training.search.search import FittedMembers, Search, open_search
from twcat.training.unused_columns import advise_on_columns

# With more examples per category than this, adding its name as an example makes no difference.
_MAX_EXAMPLES_TO_ADD_NAMES = 30


def prepare_training_data(
    corpus: Corpus,
    options: TrainOptions,
    source_name: str,
    jobs: int | None,
    needs_folds: bool = False,
) -> Dataset:
    """Count a corpus's terms for training a model; raise `TwcatError` if nothing can be learnt.

    With very few documents, the categories' names are added as examples, unless the caller
    `needs_folds` to cross-validate. `source_name` names the data in messages, and `jobs` is the
    number of threads.
    """
    spec = options.dataset_spec()
    check_blend_fits(corpus.documents, Tokenizer(spec.tokenizing))
    dataset = build_dataset(corpus, spec, jobs)
    if not dataset.views[WORDS].term_counts.counts.nnz:  # another view may still have terms
        dataset = dataset.count_remaining_views(jobs)
    uses_folds = needs_folds or not has_too_few_examples(dataset)
    check_learnable(dataset, source_name, uses_folds)
    if dataset.table_columns.features and options.classifier not in (None, *LINEAR_CLASSIFIERS):
        raise TwcatError(
            f"the classifier {options.classifier} uses only the text. To use --feature, leave out "
            "--classifier."
        )
    if uses_folds:
        return dataset.sort_categories_by_size().add_table_views()
    # So few documents need every phrase and n-gram, which counting for a blend would drop.
    corpus = add_names_as_documents(corpus, dataset.categories)
    dataset = build_dataset(corpus, spec.model_copy(update={"for_blend": False}))
    all_terms = TermSettings(**spec.tokenizing.model_dump(), min_phrase_count=1)
    return dataset.training_part(np.arange(dataset.n_documents), all_terms)


def train_blend(
    dataset: Dataset,
    options: TrainOptions,
    resources: Resources,
    provenance: Provenance,
    encoder: TextEncoder | None,
    unused_columns: Mapping[str, Sequence[str]] | None = None,
) -> Model:
    """Choose a weighted sum of classifiers by cross-validation, and return it as a fitted model.

    The dataset's categories must be sorted largest first. `resources` holds the cache and the
    worker settings, and the sentence `encoder` is used if it helps. `provenance` is what the model
    stores about its corpus, such as column names. `unused_columns` holds the values of a table's
    other columns by name, and a warning names any that would help or that leak the label.
    """
    dataset, shortlist = screen_candidates(_add_vectors(dataset, encoder), options, resources)
    facts: dict[str, Any] = {
        "effort": options.effort,
        "documents": dataset.n_documents - dataset.facts.get(NAMES_ADDED, 0),
        "held_out": 0,
        "cross_validation": None,
        "options": options.to_record(dataset.tokenizing),
        **provenance.settings,
    }
    if options.ngrams and dataset.tokenizing:  # recorded even if no member uses the words
        facts["ngrams"] = options.ngrams
    with open_search(dataset, options, resources) as search:
        share_encoded = 1.0
        if has_too_few_examples(dataset):
            blend = _fixed_blend(search)
        else:
            blend = _choose_blend(search, [search.all_documents], shortlist)
            ask_below, decisions, share_encoded = _decide_held_out(blend)
            blend = replace(blend, ask_below=ask_below)
            facts["held_out"] = len(blend.scored.rows)
            facts["cross_validation"] = blend.scored.measures(decisions.labels)
            if unused_columns:
                rows = blend.scored.rows
                for advice in advise_on_columns(dataset, unused_columns, rows, decisions.scores):
                    log.warning("%s", advice)
        if encoder:
            facts["encoder"] = _describe_encoder(encoder, blend, share_encoded)

        def file_size(members: FittedMembers) -> int:
            model = assemble_model(dataset, members, blend, facts, provenance, encoder)
            return len(serialize_model(model))

        fitted = search.fit(blend.members, search.all_documents)
        if options.max_size:
            max_bytes = int(options.max_size * 1e6)
            fitted, blend, pruning = prune_blend(fitted, blend, search, file_size, max_bytes)
            if pruning:
                facts["pruning"] = pruning
        return assemble_model(dataset, fitted, blend, facts, provenance, encoder)


def predict_out_of_fold(
    dataset: Dataset, options: TrainOptions, resources: Resources, encoder: TextEncoder | None
) -> Iterator[tuple[np.ndarray, Decisions]]:
    """Cross-validate a model, and yield each fold's held-out rows with their predictions.

    The predictions are (labels, documents × categories probabilities), from classifiers not trained
    on those rows. A label is a category index, or if multi-label a row of booleans. `resources`
    holds the cache and the worker settings, and the sentence `encoder` is used if it helps.
    """
    dataset, shortlist = screen_candidates(_add_vectors(dataset, encoder), options, resources)
    with open_search(dataset, options, resources) as search:
        blend = _choose_blend(search, [], shortlist)
        if encoder and all(member.view != ENCODER for member in blend.members):
            log.warning("The encoder does not improve on the words, and is not used.")
        scored = blend.scored
        n_done = 0
        for fold in search.folds:
            span = slice(n_done, n_done + len(fold.test))
            n_done = span.stop
            if n_done <= len(scored.rows):  # the search has already scored this fold
                scores = [member_scores[span] for member_scores in scored.scores]
                coverage = {view: values[span] for view, values in scored.coverage.items()}
            else:
                fold_scored = search.score_chosen(blend.members, fold)
                scores, coverage = fold_scored.scores, fold_scored.coverage
            yield fold.test, blend.calibration.decide(scores, coverage)


def _add_vectors(dataset: Dataset, encoder: TextEncoder | None) -> Dataset:
    """Return the dataset with the sentence encoder's vector for each text, if there is an encoder.

    With few examples per category, the categories' names are encoded too.
    """
    if encoder is None:
        return dataset
    if dataset.tokenizing is None or dataset.documents is None:
        raise TwcatError("an encoder needs texts, but this data holds counts. Leave out --encoder.")
    has_few = dataset.membership.nnz <= _MAX_EXAMPLES_TO_ADD_NAMES * len(dataset.categories)
    names = None
    # With too few examples to cross-validate, the names are among the documents already.
    if has_few and not has_too_few_examples(dataset):
        names = names_as_texts(dataset.categories)
    vectors = normalise_rows(encoder.encode([*dataset.documents, *(names or ())]))
    document_vectors, name_vectors = np.split(vectors, [dataset.n_documents])
    return dataset.add_encoder_view(document_vectors, name_vectors if names else None)


def _choose_blend(
    search: Search, final_folds: Sequence[Fold], shortlist: list[Candidate] | None
) -> ChosenBlend:
    """Choose a model's classifiers by cross-validation, and fit the weights that combine them.

    `search` holds the data and runs the fits. Classifiers of a sentence encoder's vectors are added
    if they help. With a `shortlist`, only the classifiers on it are tried. `final_folds` tells the
    progress bar what the caller will fit next.
    """
    members, scored = search.choose(final_folds, shortlist)
    calibration = calibrate(scored) if members else None
    with_encoder = search.try_adding_encoder(members, scored)
    if with_encoder is None:
        assert calibration
        return ChosenBlend(members, scored, calibration)
    all_members, all_scored = with_encoder
    return ChosenBlend(all_members, all_scored, calibrate(all_scored), calibration)


def _fixed_blend(search: Search) -> ChosenBlend:
    """Return a standard set of classifiers and weights, for data too small to cross-validate.

    `search` holds the data and fits the classifiers, to find the scales of their scores.
    """
    members, training_scores = search.fixed_members()
    views = [member.view for member in members]
    n_first_stage = sum(view != ENCODER for view in views)  # the encoder's members come last
    first_stage = None
    if 0 < n_first_stage < len(views):
        first_scores = training_scores.select_members(range(n_first_stage), set(views))
        first_stage = fixed_calibration(first_scores, views[:n_first_stage])
    calibration = fixed_calibration(training_scores, views)
    return ChosenBlend(members, training_scores, calibration, first_stage)


def _decide_held_out(blend: ChosenBlend) -> tuple[float, Decisions, float]:
    """Classify the cross-validation's held-out documents as the finished model would.

    `blend` holds the chosen classifiers' held-out scores and the rule that combines them. A model
    uses its slow sentence encoder only for texts whose words leave it unsure. Return the confidence
    below which it does, the predicted labels with their probabilities, and the share of the
    documents encoded. Unless the model uses both words and an encoder, the threshold is unchanged
    and the share is 1.
    """
    scores, coverage = blend.scored.scores, blend.scored.coverage
    decisions = blend.calibration.decide(scores, coverage)
    first_stage = blend.first_stage_calibration
    if first_stage is None:
        return blend.ask_below, decisions, 1.0
    first_decisions = first_stage.decide(scores[: len(first_stage.weights)], coverage)
    return choose_encoder_threshold(first_decisions, decisions, blend.scored)


def _describe_encoder(
    encoder: TextEncoder, blend: ChosenBlend, share_encoded: float
) -> dict[str, Any]:
    """Return a dict that identifies a model's sentence encoder, and says whether it is "used".

    It is used if one of the chosen classifiers in `blend` takes its vectors. Then "ask_below" is
    the confidence below which a text is encoded, and "asked" is `share_encoded`, the share of the
    held-out texts for which that happened.
    """
    reference = encoder.reference
    description: dict[str, Any] = {
        "name": reference.name,
        "revision": reference.revision,
        "digest": reference.digest,
        "used": any(member.view == ENCODER for member in blend.members),
    }
    if description["used"]:
        description |= {"ask_below": min(1, blend.ask_below), "asked": share_encoded}
    return description
