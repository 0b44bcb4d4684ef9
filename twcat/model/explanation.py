"""The words behind a category or a decision.

A linear member's parts are its coefficient × weight. The others' are measured by probing. What a
character n-gram adds goes to the words that it came from.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.base.names import category_position
from twcat.base.sparse import with_values
from twcat.classifiers.fitted import row_chunks
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.model.answers import DIGITS
from twcat.model.calibration import Calibration
from twcat.model.members import Member
from twcat.model.trained_model import Model
from twcat.runtime import thresholds
from twcat.text.counting import count_known_terms
from twcat.text.features import MARK
from twcat.text.term_counts import CHARACTERS, FEATURE_VIEWS, WORDS, TermCounts
from twcat.text.tokens import END, START
from twcat.weighting.vectors import weight_counts

_OF_ENCODER = f"{MARK}(the encoder)"


def explain_categories(model: Model, wanted: Sequence[str], top: int) -> dict[str, Any]:
    """A term's strength is the score of a document of that term alone, over an empty one's."""
    codes = [category_position(name, model.categories) for name in wanted] or list(
        range(len(model.categories))
    )
    features = {x for own in _feature_views(model) for x in model.vocabulary.terms[own]}
    terms = [*model.vocabulary.terms[WORDS], *sorted(x for x in features if x.startswith(MARK))]
    # A phrase with the start or the end of a text would only repeat its word.
    shown = np.array([START not in term and END not in term for term in terms], dtype=bool)
    best, strengths = np.empty((0, len(codes)), dtype=int), np.empty((0, len(codes)))
    for rows in row_chunks(len(terms), len(model.categories)):
        columns = np.arange(len(terms))[rows][shown[rows]]
        best = np.vstack([best, np.repeat(columns[:, None], len(codes), axis=1)])
        strengths = np.vstack([strengths, _alone(model, [terms[x] for x in columns])[:, codes]])
        order = np.argsort(-strengths, axis=0, kind="stable")[:top]
        best, strengths = (np.take_along_axis(t, order, axis=0) for t in (best, strengths))
    return {
        "categories": {
            model.categories[code]: [_readable(model, terms[term]) for term in column[of_code > 0]]
            for code, column, of_code in zip(codes, best.T, strengths.T, strict=True)
        }
    }


def explain_decision(model: Model, text: str, wanted: str | None, top: int) -> dict[str, Any]:
    """A term's part is what the lead of one category over its rival loses without that term."""
    decisions = model.decide([text])
    (predicted,), (score,) = model.answers(decisions)
    (label,), (scores,) = decisions
    ranked = np.argsort(-scores, kind="stable").tolist()
    label = ranked[0] if model.multilabel else label
    code = label if wanted is None else category_position(wanted, model.categories)
    rival = None if model.multilabel else next(other for other in [label, *ranked] if other != code)
    parts, name = decision_parts(model, text, code, rival), model.categories[code]
    other = f"not {name}" if rival is None else model.categories[rival]
    strongest = sorted(filter(parts.get, parts), key=lambda term: -abs(parts[term]))
    return {
        "predicted": predicted,
        "score": np.round(score, DIGITS).tolist(),
        "category": name,
        "category_score": round(float(scores[code]), DIGITS),
        "rival": None if rival is None else other,
        "rival_score": None if rival is None else round(float(scores[rival]), DIGITS),
        "terms": [
            {
                "term": _readable(model, term),
                "speaks_for": name if parts[term] >= 0 else other,
                "by": abs(float(parts[term])),
            }
            for at, term in enumerate(strongest)
            if at < top or term == _OF_ENCODER
        ],
        "encoder_asked": _OF_ENCODER in parts if model.encoder_stage else None,
    }


def decision_parts(model: Model, text: str, code: int, rival: int | None) -> dict[str, float]:
    """What each word or phrase adds to a category's log-odds, or to its lead over a rival."""
    vocabulary = model.vocabulary
    bags = vocabulary.count([text])
    parts: defaultdict[str, float] = defaultdict(float)
    blend, stage = _blend(model), model.encoder_stage
    ends = model.scorer.scores(vocabulary.count(["", text]), False) if model.calibration else []
    if stage and len(stage.doubted([text], model.decide_bags(bags, False))):
        blend, ends = stage.calibration, [*ends, *stage.from_average_to(text)]
    weights = blend.weights_between(ends)
    for at in range(len(model.members), len(ends)):
        (change,) = np.diff(ends[at], axis=0)
        parts[_OF_ENCODER] += change @ (weights[at] * blend.contrast(at, code, rival))
    for at, member in enumerate(model.members):
        contrast = weights[at] * blend.contrast(at, code, rival)
        for view, row, gains in _gains_by_view(model, member, bags, contrast):
            columns = vocabulary.columns[view]
            for term, part in vocabulary.views[view].by_word(
                text, vocabulary.tokenizer, columns, row, gains
            ):
                parts[term.removeprefix(f"{START} ").removesuffix(f" {END}")] += part
    return parts


def _blend(model: Model) -> Calibration:
    """A model without calibration is its one member."""
    zeros = np.zeros(len(model.categories))
    return model.calibration or Calibration(np.ones(1), zeros, zeros, {})


def _readable(model: Model, term: str) -> str:
    if term.startswith(MARK):
        return term.removeprefix(MARK)
    return " ".join(model.vocabulary.spellings.get(word, word) for word in term.split(" "))


def _feature_views(model: Model) -> list[str]:
    return [view for view in FEATURE_VIEWS if view in model.vocabulary.terms]


def _alone(model: Model, terms: list[str]) -> np.ndarray:
    """Terms × categories. A word also brings its character n-grams."""
    vocabulary = model.vocabulary
    compiled = len(vocabulary.terms[WORDS]) > thresholds.TERMS_TO_EXPLAIN
    probes = [*({term: 1.0} for term in terms), {}]  # the empty document comes last
    bags = {}
    for view, own in vocabulary.terms.items():
        if view == CHARACTERS:
            words = ["" if " " in term else term for term in terms]
            bags[view] = vocabulary.count([*words, ""], compiled)[view]
        else:
            column_of = vocabulary.columns[view].__getitem__
            counts = count_known_terms(probes, vocabulary.tokenizer, column_of, len(own))
            bags[view] = TermCounts(counts, np.ones(len(probes)))
    if model.calibration:
        scores = model.calibration.logits(model.scorer.scores(bags, compiled))
        if not model.multilabel:  # only the differences within a document mean anything
            scores -= scores.mean(axis=1, keepdims=True)
    else:
        scores = model.decide_bags(bags, compiled=False).scores
    return scores[:-1] - scores[-1]


def _gains_by_view(
    model: Model, member: Member, bags: Mapping[str, TermCounts], contrast: np.ndarray
) -> Iterator[tuple[str, csr_matrix, np.ndarray]]:
    """The arguments of `View.by_word`, for each view that the member weights."""
    if model.calibration:
        row = weight_counts(bags[member.view], member.weights).outer
        parts = bags[member.view].piece_terms
        columns = np.unique((row if parts is None else parts).indices)
        yield member.view, row, _gains(model, member, row, columns, contrast)
        return
    counts = model.joined_counts(bags)
    row = member.weights.apply(counts)
    per_occurrence = _gains(model, member, row, row.indices, contrast) * row.toarray()[0]
    per_occurrence[counts.indices] /= counts.data
    for view, terms in model.vocabulary.terms.items():
        own, per_occurrence = np.split(per_occurrence, [len(terms)])
        yield view, bags[view].counts, own


def _gains(
    model: Model, member: Member, row: csr_matrix, terms: np.ndarray, contrast: np.ndarray
) -> np.ndarray:
    """By column, for the document's `terms`: what a unit of its `row` adds to the lead."""
    fitted = member.fitted
    if isinstance(fitted, SparseLinearModel):
        factors = member.weights.factors[0]
        gains = np.zeros(len(factors))
        gains[terms] = fitted.rows(terms) @ contrast + fitted.base @ contrast
        if member.view == CHARACTERS:  # a row of pieces does not have the terms' factors in it yet
            gains[terms] *= factors[terms]
        return gains

    def lead(vectors: csr_matrix) -> np.ndarray:
        scores = member.scores_of(vectors) if model.calibration else fitted.decide(vectors).scores
        return scores @ contrast

    losses = lead(row) - np.concatenate([[], *map(lead, _without_each_term(row))])
    return with_values(row, losses / row.data).toarray()[0]


def _without_each_term(vector: csr_matrix) -> Iterator[csr_matrix]:
    for rows in row_chunks(vector.nnz, vector.nnz):
        positions = np.arange(vector.nnz)[rows]
        copies = vstack([vector] * len(positions), format="csr")
        copies.data[copies.indptr[:-1] + positions] = 0
        copies.eliminate_zeros()
        yield copies
