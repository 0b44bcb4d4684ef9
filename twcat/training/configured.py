"""Train the models that a config describes, for a run's blend and for `train --config`."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.errors import TwcatError
from twcat.base.names import BLEND, TOP_RANKS
from twcat.classifiers.fitted import (
    Decisions,
    FitInfo,
    FittedClassifier,
    LabelSets,
    LinearModel,
    iter_row_chunks,
)
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.config.schema import Config, RunSetup
from twcat.encoders.encoder import TextEncoder
from twcat.evaluation.measures import find_top_labels
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset
from twcat.experiment.plan import configured_classifier, configured_scheme, configured_training_set
from twcat.experiment.splits import Split, repeat_by_weight
from twcat.experiment.unit_results import CategoryMap, UnitResult
from twcat.model.members import Member
from twcat.model.trained_model import Model
from twcat.runtime import thresholds
from twcat.text.term_counts import CHARACTERS, WORDS
from twcat.text.vocabulary import Vocabulary
from twcat.training.options import make_options
from twcat.training.provenance import Provenance
from twcat.training.train import train_blend


def train_configured_blend(
    config: Config,
    classifier: str,
    dataset: Dataset,
    rows: np.ndarray,
    resources: Resources,
    provenance: Provenance,
    encoder: TextEncoder | None,
    max_size: float | None = None,
) -> Model:
    """Train a model on these rows as `twcat train` would, with the config's settings.

    `classifier` is "blend", a weighted sum of classifiers that cross-validation chooses, or
    "encoder", which uses only the sentence `encoder`. `resources` holds the cache and the worker
    settings. `provenance` is what the model stores about its corpus, such as column names, and
    `max_size` limits its file, in MB.
    """
    if np.count_nonzero(dataset.membership[rows].getnnz(axis=1)) < 2:
        raise TwcatError(
            f"the classifier {classifier} needs two labelled training documents. Add more "
            "documents, or leave that classifier out."
        )
    options = make_options(
        effort=config.classifiers.blend.effort,
        folds=config.classifiers.blend.folds,
        seed=config.seed,
        max_size=max_size,
        classifier=classifier,
        encoder=config.encoder,
    )
    training_data = dataset.training_part(rows, config.terms)
    return train_blend(training_data, options, resources, provenance, encoder)


def run_blend_unit(
    config: Config,
    classifier: str,
    dataset: Dataset,
    split: Split,
    resources: Resources,
    encoder: TextEncoder | None,
) -> UnitResult:
    """Train a model on a split's training rows, and return its predictions for the test rows.

    `classifier` is "blend", a weighted sum of classifiers that cross-validation chooses, or
    "encoder", which uses only the sentence `encoder`. `resources` holds the cache and the worker
    settings.
    """
    model = train_configured_blend(
        config, classifier, dataset, split.train, resources, Provenance(), encoder
    )
    batches = _decide_rows(model, dataset, split.test)
    labels, scores = map(np.concatenate, zip(*batches, strict=True))
    predictions: np.ndarray | LabelSets = labels
    if dataset.multilabel:
        predictions = LabelSets(csr_matrix(labels), find_top_labels(scores, max(TOP_RANKS)))
    index_of = {name: index for index, name in enumerate(dataset.categories)}
    dataset_indices = np.array([index_of[name] for name in model.categories])
    n_terms = sum(map(len, model.vocabulary.terms.values()))
    return CategoryMap(dataset_indices, len(index_of)).make_result(predictions, n_terms, FitInfo())


def train_configured_single(
    setup: RunSetup,
    scheme: str,
    classifier: str,
    dataset: Dataset,
    rows: np.ndarray,
    resources: Resources,
    provenance: Provenance,
) -> Model:
    """Return a model of one classifier under one weighting scheme, fitted to these rows.

    It is fitted just as the experiment in `setup` would fit it for multi-class classification, and
    gives raw scores, not probabilities. `resources` supplies the cache, and `provenance` is what
    the model stores about its corpus, such as column names.
    """
    from twcat.classifiers.tasks import fit_classifier

    config = setup.config
    spec = configured_classifier(config, scheme, classifier, "fast")
    if dataset.multilabel or spec.norm is None:
        reason = "the data has several labels per document"
        if spec.norm is None:
            reason = "the config lists that scheme in weighting.knn_unnormalised"
        raise TwcatError(
            f"{scheme} with {classifier} cannot be saved as a model, because {reason}. Pass "
            f"--classifier {BLEND} to let twcat choose the schemes and classifiers."
        )
    weighted_rows = repeat_by_weight(dataset, Split(rows, rows[:0])).train
    training = configured_training_set(config, dataset, weighted_rows, resources.cache)
    weights = training.fit_weights(configured_scheme(setup, scheme), config.weighting.pooling)
    weights = replace(weights, factors=spec.adapt_factors(weights.factors))
    vectors = weights.apply(dataset.counts[weighted_rows][:, training.columns])
    fit_info = FitInfo()
    fitted = fit_classifier(spec, vectors, training.membership.indices.astype(int), fit_info)
    settings = {"classifier": classifier, "scheme": scheme, "tf": weights.local, **fit_info.chosen}
    return Model(
        categories=[dataset.categories[index] for index in training.categories],
        settings={**settings, "documents": len(rows), **provenance.settings},
        vocabulary=_build_vocabulary(dataset, training.columns, provenance),
        text_columns=provenance.text_columns,
        members=[Member(WORDS, settings, weights, _in_double_precision(fitted))],
        calibration=None,
    )


def _decide_rows(model: Model, dataset: Dataset, rows: np.ndarray) -> Iterator[Decisions]:
    """Yield the model's predictions and scores for these rows of the dataset, batch by batch.

    Each batch is (labels, scores): a category index per document, or if multi-label a boolean per
    document and category; and a documents × categories array. The dataset's texts are used if they
    were kept, and otherwise their term counts.
    """
    if dataset.documents:
        return map(model.decide, model.batches(dataset.documents[row] for row in rows.tolist()))
    counts = {}
    for name, terms in model.vocabulary.terms.items():
        view = dataset.views[name]
        columns = np.array([bisect_left(view.terms, term) for term in terms], dtype=int)
        counts[name] = view.term_counts.select_documents(rows).select_terms(columns).as_float32()
    compiled = counts[WORDS].n_entries >= thresholds.ENTRIES_TO_SCORE
    batches = (
        {
            name: view_counts.select_documents(chunk).drop_unused_pieces()
            for name, view_counts in counts.items()
        }
        for chunk in iter_row_chunks(len(rows), max(400, len(model.categories)))
    )
    return (model.decide_counts(batch, compiled) for batch in batches)


def _build_vocabulary(dataset: Dataset, columns: np.ndarray, provenance: Provenance) -> Vocabulary:
    """Return a model's vocabulary: the terms at these column indices of `dataset.counts`.

    `provenance` supplies the usual spelling of each stemmed or lower-cased word.
    """
    terms = {
        name: [dataset.views[name].terms[column] for column in view_columns.tolist()]
        for name, view_columns in dataset.columns_by_view(columns).items()
        if name == WORDS or len(view_columns)
    }
    tokenizing = dataset.tokenizing
    if tokenizing and CHARACTERS not in terms:
        tokenizing = tokenizing.model_copy(update={"characters": 0})
    table_columns = replace(dataset.table_columns, features=())
    return Vocabulary(terms, tokenizing, provenance.spellings_of(terms[WORDS]), table_columns)


def _in_double_precision(fitted: FittedClassifier) -> FittedClassifier:
    """Convert a sparse linear model to a dense one, and return any other classifier unchanged.

    A file holds sparse coefficients in half precision, which could change a close decision.
    """
    if not isinstance(fitted, SparseLinearModel):
        return fitted
    coefficients = fitted.coefficients.toarray().astype(float) + fitted.base
    return LinearModel(coefficients, fitted.biases.astype(float))
