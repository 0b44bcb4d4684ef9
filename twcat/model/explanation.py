"""Find the words behind a category or behind one decision.

For a linear member, a term contributes its coefficient times its weight. For other members, the
contribution is measured by removing the term. What a character n-gram contributes is credited to
the words that it came from.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.base.names import category_position
from twcat.base.sparse import with_values
from twcat.classifiers.fitted import iter_row_chunks
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.model.answers import DIGITS
from twcat.model.calibration import Calibration
from twcat.model.members import Member
from twcat.model.trained_model import Model
from twcat.runtime import thresholds
from twcat.text.counting import count_known_terms
from twcat.text.features import FEATURE_PREFIX
from twcat.text.term_counts import CHARACTERS, FEATURE_VIEWS, WORDS, TermCounts
from twcat.text.tokens import END, START
from twcat.weighting.vectors import weight_counts

_ENCODER_TERM = f"{FEATURE_PREFIX}(the encoder)"
"""The encoder's whole contribution is listed as if it were one term with this name."""


def explain_categories(model: Model, category_names: Sequence[str], top: int) -> dict[str, Any]:
    """Return `{"categories": {name: terms}}` with the `top` terms that most favour each category.

    With no names, all categories are listed. A term's strength is the score of a document that has
    only that term, minus the score of an empty document.
    """
    categories = [category_position(name, model.categories) for name in category_names]
    categories = categories or list(range(len(model.categories)))
    terms = [*model.vocabulary.terms[WORDS], *_feature_terms(model)]
    # A phrase that includes the start or the end of a text would only repeat its word.
    is_shown = np.array([START not in term and END not in term for term in terms], dtype=bool)
    # Both arrays keep the best terms so far, with a column for each category.
    best_terms = np.empty((0, len(categories)), dtype=int)
    strengths = np.empty((0, len(categories)))
    for chunk in iter_row_chunks(len(terms), len(model.categories)):
        indices = np.arange(len(terms))[chunk][is_shown[chunk]]
        new_strengths = _single_term_scores(model, [terms[index] for index in indices])
        best_terms = np.vstack([best_terms, np.repeat(indices[:, None], len(categories), axis=1)])
        strengths = np.vstack([strengths, new_strengths[:, categories]])
        order = np.argsort(-strengths, axis=0, kind="stable")[:top]
        best_terms = np.take_along_axis(best_terms, order, axis=0)
        strengths = np.take_along_axis(strengths, order, axis=0)
    listed = {}
    for column, category in enumerate(categories):
        favouring = best_terms[strengths[:, column] > 0, column]
        listed[model.categories[category]] = [_display_term(model, terms[i]) for i in favouring]
    return {"categories": listed}


def explain_decision(
    model: Model, text: str, category_name: str | None, top: int
) -> dict[str, Any]:
    """Return a text's prediction and the `top` terms that weigh most in it, as a dict for JSON.

    The terms explain the lead of the named category, or else the predicted one, over the best other
    category, its rival. For a multi-label model they explain the label's own log-odds. The dict has
    the "predicted" answer, the "category" and its "rival", each with a score, and "terms": a list
    that says which of the two each term "speaks_for", and "by" how much.
    """
    decisions = model.decide([text])
    (predicted,), (score,) = model.answers(decisions)
    (label,), (scores,) = decisions
    ranked = np.argsort(-scores, kind="stable").tolist()
    best = ranked[0] if model.multilabel else label
    category = best if category_name is None else category_position(category_name, model.categories)
    rival = None if model.multilabel else next(i for i in [best, *ranked] if i != category)
    name = model.categories[category]
    rival_name = f"not {name}" if rival is None else model.categories[rival]
    contributions = term_contributions(model, text, category, rival)
    contributing_terms = [term for term, amount in contributions.items() if amount]
    strongest = sorted(contributing_terms, key=lambda term: -abs(contributions[term]))
    return {
        "predicted": predicted,
        "score": np.round(score, DIGITS).tolist(),
        "category": name,
        "category_score": round(float(scores[category]), DIGITS),
        "rival": None if rival is None else rival_name,
        "rival_score": None if rival is None else round(float(scores[rival]), DIGITS),
        "terms": [
            {
                "term": _display_term(model, term),
                "speaks_for": name if contributions[term] >= 0 else rival_name,
                "by": abs(float(contributions[term])),
            }
            for rank, term in enumerate(strongest)
            if rank < top or term == _ENCODER_TERM
        ],
        "encoder_asked": _ENCODER_TERM in contributions if model.encoder_stage else None,
    }


def term_contributions(
    model: Model, text: str, category: int, rival: int | None
) -> dict[str, float]:
    """Return how much each word or phrase of the text adds to a category's log-odds.

    With a `rival` category, it is what each adds to the category's lead over that rival. Both are
    indices into `model.categories`.
    """
    vocabulary = model.vocabulary
    counts = vocabulary.count([text])
    calibration = _calibration_or_identity(model)
    # For each member, this has two rows of scores: for a neutral document, and for the text.
    score_pairs = []
    if model.calibration:
        score_pairs = model.scorer.scores(vocabulary.count(["", text]), compiled=False)
    stage = model.encoder_stage
    if stage and len(stage.uncertain_rows([text], model.decide_counts(counts, compiled=False))):
        calibration = stage.calibration
        score_pairs += stage.average_and_text_scores(text)
    member_weights = calibration.weights_between(score_pairs)

    def weighted_contrast(member_index: int) -> np.ndarray:
        return member_weights[member_index] * calibration.contrast(member_index, category, rival)

    contributions: defaultdict[str, float] = defaultdict(float)
    for index in range(len(model.members), len(score_pairs)):  # the encoder's members
        (score_change,) = np.diff(score_pairs[index], axis=0)
        contributions[_ENCODER_TERM] += score_change @ weighted_contrast(index)
    for index, member in enumerate(model.members):
        for view, vector, gains in _gains_by_view(model, member, counts, weighted_contrast(index)):
            columns = vocabulary.columns[view]
            for term, amount in vocabulary.views[view].explain_words(
                text, vocabulary.tokenizer, columns, vector, gains
            ):
                contributions[term.removeprefix(f"{START} ").removesuffix(f" {END}")] += amount
    return contributions


def _calibration_or_identity(model: Model) -> Calibration:
    """Return the rule that combines the model's classifiers' scores into logits.

    A model of one classifier with raw scores has none, and gets a rule that changes nothing.
    """
    zeros = np.zeros(len(model.categories))
    return model.calibration or Calibration(np.ones(1), zeros, zeros, {})


def _display_term(model: Model, term: str) -> str:
    """Return a vocabulary term of `model` as it is shown to the user.

    Normalised words get their usual spelling from the training texts. A term made from a table's
    non-text column, such as `channel = web`, loses the control character that marks it.
    """
    if term.startswith(FEATURE_PREFIX):
        return term.removeprefix(FEATURE_PREFIX)
    return " ".join(model.vocabulary.spellings.get(word, word) for word in term.split(" "))


def _feature_terms(model: Model) -> list[str]:
    """Return the model's terms that stand for values in a table's non-text columns, sorted."""
    terms = {term for view in FEATURE_VIEWS for term in model.vocabulary.terms.get(view, ())}
    return sorted(term for term in terms if term.startswith(FEATURE_PREFIX))


def _single_term_scores(model: Model, terms: list[str]) -> np.ndarray:
    """Return terms × categories: how each term alone changes the scores of an empty document.

    A single word also brings its character n-grams.
    """
    vocabulary = model.vocabulary
    compiled = len(vocabulary.terms[WORDS]) > thresholds.TERMS_TO_EXPLAIN
    documents = [*({term: 1.0} for term in terms), {}]  # the empty document comes last
    counts = {}
    for view, view_terms in vocabulary.terms.items():
        if view == CHARACTERS:
            words = ["" if " " in term else term for term in terms]
            counts[view] = vocabulary.count([*words, ""], compiled)[view]
        else:
            column_of = vocabulary.columns[view].__getitem__
            matrix = count_known_terms(documents, vocabulary.tokenizer, column_of, len(view_terms))
            counts[view] = TermCounts(matrix, np.ones(len(documents)))
    if model.calibration:
        scores = model.calibration.logits(model.scorer.scores(counts, compiled))
        if not model.multilabel:  # a softmax depends only on the differences within a document
            scores -= scores.mean(axis=1, keepdims=True)
    else:
        scores = model.decide_counts(counts, compiled=False).scores
    return scores[:-1] - scores[-1]


def _gains_by_view(
    model: Model, member: Member, counts: Mapping[str, TermCounts], contrast: np.ndarray
) -> Iterator[tuple[str, csr_matrix, np.ndarray]]:
    """Yield how much each term of one document adds to a weighted sum of its category scores.

    The scores are those of `member`, one of the classifiers in `model`, and `contrast` holds the
    sum's weight for each category. `counts` maps each kind of term, such as "words", to the
    document's counts. For each kind that the classifier uses, yield its name, the document's
    one-row matrix, and an array of what each term adds per unit of its value in that matrix.
    """
    if model.calibration:
        vector = weight_counts(counts[member.view], member.weights).outer
        piece_terms = counts[member.view].piece_terms
        columns = np.unique((vector if piece_terms is None else piece_terms).indices)
        yield member.view, vector, _term_gains(model, member, vector, columns, contrast)
        return
    # A model of one scheme weights all views side by side, so its gains are split among them.
    joined = model.join_counts(counts)
    vector = member.weights.apply(joined)
    gains = _term_gains(model, member, vector, vector.indices, contrast) * vector.toarray()[0]
    gains[joined.indices] /= joined.data
    for view, terms in model.vocabulary.terms.items():
        view_gains, gains = np.split(gains, [len(terms)])
        yield view, counts[view].counts, view_gains


def _term_gains(
    model: Model, member: Member, vector: csr_matrix, columns: np.ndarray, contrast: np.ndarray
) -> np.ndarray:
    """Return what each term of a document adds to a weighted sum of its category scores.

    The amounts are per unit of the term's value in `vector`, the document's one-row matrix. The
    scores are those of `member`, one of the classifiers in `model`, and `contrast` holds the sum's
    weight for each category. The result covers the classifier's whole vocabulary, and is 0 outside
    `columns`, the document's terms. For a classifier that is not linear, it is measured by removing
    each term in turn.
    """
    fitted = member.fitted
    if isinstance(fitted, SparseLinearModel):
        factors = member.weights.factors[0]
        gains = np.zeros(len(factors))
        gains[columns] = fitted.get_coefficients(columns) @ contrast + fitted.base @ contrast
        if member.view == CHARACTERS:  # this view's vector does not yet include the term factors
            gains[columns] *= factors[columns]
        return gains

    def evidence(vectors: csr_matrix) -> np.ndarray:
        if model.calibration:
            return member.score_vectors(vectors) @ contrast
        return fitted.decide(vectors).scores @ contrast

    losses = evidence(vector) - np.concatenate([[], *map(evidence, _leave_one_term_out(vector))])
    return with_values(vector, losses / vector.data).toarray()[0]


def _leave_one_term_out(vector: csr_matrix) -> Iterator[csr_matrix]:
    """Yield matrices whose rows are copies of the vector, each with one of its terms removed."""
    for chunk in iter_row_chunks(vector.nnz, vector.nnz):
        positions = np.arange(vector.nnz)[chunk]
        copies = vstack([vector] * len(positions), format="csr")
        copies.data[copies.indptr[:-1] + positions] = 0
        copies.eliminate_zeros()
        yield copies
