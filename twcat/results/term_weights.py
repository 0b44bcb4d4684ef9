"""Look up the factor that each scheme gives to some terms in some category."""

from collections.abc import Iterator, Sequence

import numpy as np

from twcat.base.errors import TwcatError, suggest_name
from twcat.base.names import category_position
from twcat.config.schema import Setup
from twcat.experiment.cache import Cache
from twcat.experiment.dataset import Dataset
from twcat.experiment.learnable import is_training
from twcat.experiment.training_set import training_set
from twcat.results.runs import Row
from twcat.text.settings import TokenizerSettings
from twcat.weighting.lookup import find_scheme


def term_weights(
    setup: Setup,
    dataset: Dataset,
    cache: Cache,
    category: str,
    terms: Sequence[str],
    schemes: Sequence[str],
    top: int = 0,
) -> Iterator[Row]:
    """From the training part, if there is one. With no terms, the first scheme's `top` ones."""
    config = setup.config
    rows = np.flatnonzero(is_training(dataset))
    training = training_set(dataset, rows, config.terms, cache)
    statistics = training.statistics
    categories = [dataset.categories[code] for code in training.categories]
    at = category_position(category, categories)
    factors = {}
    for name in schemes:
        scheme = find_scheme(name, config.weighting, setup.functions, setup.folders)
        factors[name] = np.broadcast_to(
            training.weights(scheme, "full").factors, statistics.a.shape
        )[at]
    a, cf = statistics.a[at].toarray()[0], statistics.a.getnnz(axis=0)

    vocabulary = [dataset.terms[column] for column in training.columns]
    if terms:
        columns = [_column(term, vocabulary, config.terms) for term in terms]
    else:
        ranked = np.lexsort((-a, -factors[schemes[0]]))
        columns = ranked[a[ranked] > 0][:top].tolist()
    for column in columns:
        counts = {"a": a[column], "c": statistics.df[column] - a[column], "cf": cf[column]}
        term = {
            "category": categories[at],
            "term": vocabulary[column],
            **{k: int(n) for k, n in counts.items()},
        }
        yield from (
            term | {"scheme": name, "factor": float(factors[name][column])} for name in schemes
        )


def _column(typed: str, vocabulary: list[str], settings: TokenizerSettings) -> int:
    if typed in vocabulary:
        return vocabulary.index(typed)
    from twcat.text.folding import fold
    from twcat.text.tokens import porter_stemmer

    folded, stemmed = fold(typed, settings.folding), settings.stemming == "porter"
    for spelling in (folded, porter_stemmer()(folded) if stemmed else None):
        if spelling in vocabulary:
            return vocabulary.index(spelling)
    advice = suggest_name(typed, vocabulary)
    hint = advice if advice.startswith("Did") else "Leave out the terms to list the top ones."
    raise TwcatError(
        f"{typed!r} is not among the training "
        f"terms{'' if stemmed else ' (for a stem, pass --stem)'}. {hint}"
    )
