"""From a model's decisions to what `predict` gives: in the shell, in Python and over HTTP."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np

from twcat.base.errors import TwcatError
from twcat.classifiers.fitted import Decisions

DIGITS = 4
"""Of a score as it is written. A least score is compared with that."""


def named(decisions: Decisions, names: np.ndarray) -> tuple[list[Any], list[Any]]:
    """For each document its category and the score; with several labels a list of each."""
    labels, scores = decisions
    if labels.ndim == 1:
        return names[labels].tolist(), scores[np.arange(len(labels)), labels].tolist()
    rows, codes = np.nonzero(labels)
    order = np.lexsort((-scores[rows, codes], rows))
    given, values = names[codes[order]].tolist(), scores[rows, codes][order].tolist()
    spans = [slice(*ends) for ends in pairwise([0, *np.cumsum(labels.sum(axis=1)).tolist()])]
    return [given[span] for span in spans], [values[span] for span in spans]


class Answers:
    """The likeliest `top` categories, of which those below `min_score` are None.

    With several labels, either takes the place of the model's cut-offs.
    """

    def __init__(self, model: Any, top: int | None, min_score: float | None) -> None:
        if top is not None and not (isinstance(top, Integral) and top > 0):
            raise TwcatError(f"--top cannot be {top!r}. Give a number from 1.")
        least, most = (0, 1) if model.calibration else (-np.inf, np.inf)
        if min_score is not None and not (
            isinstance(min_score, Real) and least <= min_score <= most
        ):
            raise TwcatError(f"--min-score {min_score} is no probability. Give one such as 0.8.")
        self._top, self._min_score = top, min_score
        self._names = np.array([*model.categories, None], dtype=object)
        self._n_ranks = 1 if model.multilabel else min(top or 1, len(model.categories))
        suffixes = ["", *(f"_{rank}" for rank in range(2, self._n_ranks + 1))]
        self.keys = [name + suffix for suffix in suffixes for name in ("predicted", "score")]

    def columns(self, decisions: Decisions) -> list[list[Any]]:
        """One for each of `keys`: the best category, its score, the second best, and so on."""
        labels, scores = decisions
        if labels.ndim > 1:
            return self._label_lists(labels, scores)
        ranked = labels[:, None]
        if self._n_ranks > 1:
            # A model of format 1 may decide by votes, and not by its scores.
            others = np.where(np.arange(scores.shape[1]) == ranked, -np.inf, scores)
            runners_up = np.argsort(-others, axis=1, kind="stable")[:, : self._n_ranks - 1]
            ranked = np.hstack([ranked, runners_up])
        shown = np.take_along_axis(scores, ranked, axis=1).round(DIGITS)
        if self._min_score is not None:
            ranked = np.where(shown >= self._min_score, ranked, -1)
        pairs = zip(self._names[ranked].T.tolist(), shown.T.tolist(), strict=True)
        return [column for pair in pairs for column in pair]

    def categories(self, decisions: Decisions) -> Sequence[Any]:
        """Without the scores. With `top`, a list for each document."""
        ranks = self.columns(decisions)[::2]
        if decisions.labels.ndim > 1 or self._top is None:
            return ranks[0]
        return [[name for name in own if name is not None] for own in zip(*ranks, strict=True)]

    def _label_lists(self, labels: np.ndarray, scores: np.ndarray) -> list[list[Any]]:
        top, least = self._top, self._min_score
        if top or least is not None:
            places = np.argsort(np.argsort(-scores, axis=1, kind="stable"), axis=1) if top else 0
            labels = (places < (top or 1)) & (scores.round(DIGITS) >= (least or 0))
        names, values = named(Decisions(labels, scores), self._names)
        return [names, [[round(value, DIGITS) for value in row] for row in values]]
