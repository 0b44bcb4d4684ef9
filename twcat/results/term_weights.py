"""Look up the factor that each scheme gives to some terms in some category."""

from collections.abc import Iterator, Sequence

import numpy as np

from twcat.base.errors import TwcatError, suggest_name
from twcat.base.names import category_position
from twcat.config.schema import RunSetup
from twcat.experiment.cache import Cache
from twcat.experiment.dataset import Dataset
from twcat.experiment.learnable import training_mask
from twcat.experiment.training_set import load_training_set
from twcat.results.runs import Row
from twcat.text.settings import TokenizerSettings
from twcat.weighting.lookup import find_scheme


def compute_term_weights(
    setup: RunSetup,
    dataset: Dataset,
    cache: Cache,
    category: str,
    terms: Sequence[str],
    schemes: Sequence[str],
    top: int = 0,
) -> Iterator[Row]:
    """Yield a row for each term and scheme, with the term's weighting factor in `category`.

    The factor is what the scheme multiplies the term's frequency by, such as its idf. A row also
    has the counts `a` and `c` (documents with the term inside and outside the category) and `cf`
    (categories with the term). `setup` supplies the config. Only training documents are counted if
    the corpus has a split. If `terms` is empty, the `top` terms by the first scheme are used.
    """
    config = setup.config
    rows = np.flatnonzero(training_mask(dataset))
    training = load_training_set(dataset, rows, config.terms, cache)
    statistics = training.statistics
    categories = [dataset.categories[code] for code in training.categories]
    category_index = category_position(category, categories)
    factors = {}
    for name in schemes:
        scheme = find_scheme(name, config.weighting, setup.functions, setup.folders)
        all_factors = training.fit_weights(scheme, "full").factors
        factors[name] = np.broadcast_to(all_factors, statistics.a.shape)[category_index]
    documents_in_category = statistics.a[category_index].toarray()[0]
    category_frequencies = statistics.a.getnnz(axis=0)

    vocabulary = [dataset.terms[column] for column in training.columns]
    if terms:
        columns = [_find_term_column(term, vocabulary, config.terms) for term in terms]
    else:
        best_first = np.lexsort((-documents_in_category, -factors[schemes[0]]))
        columns = best_first[documents_in_category[best_first] > 0][:top].tolist()
    for column in columns:
        term_row = {
            "category": categories[category_index],
            "term": vocabulary[column],
            "a": int(documents_in_category[column]),
            "c": int(statistics.df[column] - documents_in_category[column]),
            "cf": int(category_frequencies[column]),
        }
        for name in schemes:
            yield term_row | {"scheme": name, "factor": float(factors[name][column])}


def _find_term_column(term: str, vocabulary: list[str], settings: TokenizerSettings) -> int:
    """Return the index in `vocabulary` of a term as typed, case-folded or stemmed, or raise."""
    if term in vocabulary:
        return vocabulary.index(term)
    from twcat.text.folding import fold_text
    from twcat.text.tokens import get_porter_stemmer

    is_stemmed = settings.stemming == "porter"
    folded = fold_text(term, settings.folding)
    spellings = [folded, get_porter_stemmer()(folded)] if is_stemmed else [folded]
    for spelling in spellings:
        if spelling in vocabulary:
            return vocabulary.index(spelling)
    hint = suggest_name(term, vocabulary)
    if not hint.startswith("Did"):
        hint = "Name no terms to list the category's top terms."
    stem_hint = "" if is_stemmed else " (for a stem, pass --stem)"
    raise TwcatError(f"{term!r} is not among the training terms{stem_hint}. {hint}")
