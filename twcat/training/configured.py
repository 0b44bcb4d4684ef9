"""The models that a config describes. A run's blend and `train --config` both come from here."""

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
    row_chunks,
)
from twcat.classifiers.settings import ClassifierSpec
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.config.schema import Config, Setup
from twcat.encoders.encoder import TextEncoder
from twcat.evaluation.measures import top_labels
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset
from twcat.experiment.outcomes import CategoryMap, UnitResult
from twcat.experiment.splits import Split, with_copies
from twcat.experiment.training_set import training_set
from twcat.model.members import Member
from twcat.model.trained_model import Model
from twcat.runtime import thresholds
from twcat.text.term_counts import CHARACTERS, WORDS
from twcat.text.vocabulary import Vocabulary
from twcat.training.options import make_options
from twcat.training.provenance import Provenance
from twcat.training.train import train_blend
from twcat.weighting.lookup import find_scheme


def configured_blend(
    config: Config,
    classifier: str,
    dataset: Dataset,
    rows: np.ndarray,
    resources: Resources,
    provenance: Provenance,
    encoder: TextEncoder | None,
    max_size: float | None = None,
) -> Model:
    """Chosen and fitted on these rows alone."""
    if dataset.membership[rows].getnnz(axis=1).astype(bool).sum() < 2:
        raise TwcatError(
            f"{classifier} needs two labelled training documents. Add more, or leave it out."
        )
    own = config.classifiers.blend
    options = make_options(
        effort=own.effort,
        folds=own.folds,
        seed=config.seed,
        max_size=max_size,
        classifier=classifier,
        encoder=config.encoder,
    )
    return train_blend(
        dataset.training_part(rows, config.terms), options, resources, provenance, encoder
    )


def blend_outcome(
    config: Config,
    classifier: str,
    dataset: Dataset,
    split: Split,
    resources: Resources,
    encoder: TextEncoder | None,
) -> UnitResult:
    """The predictions for a split's test documents."""
    model = configured_blend(
        config, classifier, dataset, split.train, resources, Provenance(), encoder
    )
    labels, scores = map(np.concatenate, zip(*_decisions(model, dataset, split.test), strict=True))
    predictions: np.ndarray | LabelSets = labels
    if dataset.multilabel:
        predictions = LabelSets(csr_matrix(labels), top_labels(scores, max(TOP_RANKS)))
    codes = {name: code for code, name in enumerate(dataset.categories)}
    coding = CategoryMap(np.array([codes[name] for name in model.categories]), len(codes))
    return coding.outcome(predictions, sum(map(len, model.vocabulary.terms.values())), FitInfo())


def _decisions(model: Model, dataset: Dataset, test: np.ndarray) -> Iterator[Decisions]:
    """From the dataset's counts, unless the model has views that only the documents give."""
    if dataset.documents:
        return map(model.decide, model.batches(dataset.documents[row] for row in test.tolist()))
    bags = {}
    for name, terms in model.vocabulary.terms.items():
        view = dataset.views[name]
        columns = np.array([bisect_left(view.terms, term) for term in terms], dtype=int)
        bags[name] = view.bags.select_documents(test).select_terms(columns).in_float32()
    compiled = bags[WORDS].n_entries >= thresholds.ENTRIES_TO_SCORE
    return (
        model.decide_bags(
            {name: x.select_documents(rows).compact() for name, x in bags.items()}, compiled
        )
        for rows in row_chunks(len(test), max(400, len(model.categories)))
    )


def configured_single(
    setup: Setup,
    scheme: str,
    classifier: str,
    dataset: Dataset,
    rows: np.ndarray,
    resources: Resources,
    provenance: Provenance,
) -> Model:
    """One scheme with one classifier, as the multi-class task fits it. It has no probabilities."""
    from twcat.classifiers.tasks import fit_classifier

    config = setup.config
    is_unnormalised = classifier == "knn" and scheme in config.weighting.knn_unnormalised
    if dataset.multilabel or is_unnormalised:
        why = "weighting.knn_unnormalised" if is_unnormalised else "several labels per document"
        raise TwcatError(
            f"with {why}, {scheme} with {classifier} cannot be saved as a model. Pass --classifier "
            f"{BLEND}."
        )
    n_documents, rows = len(rows), with_copies(dataset, Split(rows, rows[:0])).train
    training = training_set(dataset, rows, config.terms, resources.cache)
    if config.selection and isinstance(size := config.selection.terms[-1], int):
        training = training.selected(config.selection.method, size)
    found = find_scheme(scheme, config.weighting, setup.functions, setup.folders)
    learner = ClassifierSpec(classifier, config.classifiers.of(classifier), "fast", config.seed)
    weights = training.weights(found, config.weighting.pooling)
    weights = replace(weights, factors=learner.usable(weights.factors))
    vectors, remarks = weights.apply(dataset.counts[rows][:, training.columns]), FitInfo()
    fitted = _storable(
        fit_classifier(learner, vectors, training.membership.indices.astype(int), remarks)
    )
    terms = {
        name: [dataset.views[name].terms[column] for column in columns.tolist()]
        for name, columns in dataset.columns_by_view(training.columns).items()
        if name == WORDS or len(columns)
    }
    tokenizing = dataset.tokenizing
    if tokenizing and CHARACTERS not in terms:
        tokenizing = tokenizing.model_copy(update={"characters": 0})
    own = {"classifier": classifier, "scheme": scheme, "tf": weights.local, **remarks.chosen}
    return Model(
        [dataset.categories[code] for code in training.categories],
        {**own, "documents": n_documents, **provenance.settings},
        Vocabulary(
            terms,
            tokenizing,
            provenance.spellings_of(terms[WORDS]),
            replace(dataset.table_columns, features=()),
        ),
        provenance.text_columns,
        [Member(WORDS, own, weights, fitted)],
        None,
    )


def _storable(fitted: FittedClassifier) -> FittedClassifier:
    """A file holds sparse planes in half precision, which could change a close decision."""
    if not isinstance(fitted, SparseLinearModel):
        return fitted
    coefficients = fitted.coefficients.toarray().astype(float) + fitted.base
    return LinearModel(coefficients, fitted.biases.astype(float))
