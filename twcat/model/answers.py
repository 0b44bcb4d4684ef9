"""Turn a model's decisions into the answers of `predict`: in the shell, in Python and over HTTP."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np

from twcat.base.errors import TwcatError
from twcat.classifiers.fitted import Decisions

DIGITS = 4
"""Scores are written with this many decimals, and `min_score` applies to the rounded score."""


def category_names_and_scores(
    decisions: Decisions, names: np.ndarray
) -> tuple[list[Any], list[Any]]:
    """Return a list of each document's predicted category name, and a list of their scores.

    `decisions` is the pair (predicted labels, documents × categories scores). The labels are a
    category index per document or, if multi-label, a boolean per document and category. `names`
    maps indices to names. If multi-label, each document gets a list of names and a list of scores,
    best first.
    """
    labels, scores = decisions
    if labels.ndim == 1:
        return names[labels].tolist(), scores[np.arange(len(labels)), labels].tolist()
    rows, categories = np.nonzero(labels)
    order = np.lexsort((-scores[rows, categories], rows))
    flat_names = names[categories[order]].tolist()
    flat_scores = scores[rows, categories][order].tolist()
    row_starts = [0, *np.cumsum(labels.sum(axis=1)).tolist()]
    spans = [slice(start, stop) for start, stop in pairwise(row_starts)]
    return [flat_names[span] for span in spans], [flat_scores[span] for span in spans]


class Answers:
    """A formatter that applies the options `top` and `min_score` to a model's decisions.

    It gives the `top` most probable categories, with None for any whose score is below `min_score`.
    For a multi-label model, either option replaces the model's own cut-offs.
    """

    def __init__(self, model: Any, top: int | None, min_score: float | None) -> None:
        if top is not None and not (isinstance(top, Integral) and top > 0):
            raise TwcatError(f"--top must be a whole number of at least 1; got {top!r}.")
        lowest, highest = (0, 1) if model.calibration else (-np.inf, np.inf)
        is_in_range = isinstance(min_score, Real) and lowest <= min_score <= highest
        if min_score is not None and not is_in_range:
            raise TwcatError(
                f"--min-score must be a probability from 0 to 1, such as 0.8; got {min_score!r}."
            )
        self._top = top
        self._min_score = min_score
        self._names = np.array([*model.categories, None], dtype=object)  # the index -1 gives None
        self._n_ranks = 1 if model.multilabel else min(top or 1, len(model.categories))
        suffixes = ["", *(f"_{rank}" for rank in range(2, self._n_ranks + 1))]
        self.keys = [name + suffix for suffix in suffixes for name in ("predicted", "score")]
        """The names of the output columns: predicted, score, predicted_2, score_2, and so on."""

    def columns(self, decisions: Decisions) -> list[list[Any]]:
        """Return the output columns: the best categories, their scores, the second best, and so on.

        `decisions` is the pair (predicted labels, documents × categories scores). Each column has
        one value per document. There are as many ranks as the user asked for, and a name is None if
        its score is below the user's minimum. Multi-label data gives just two columns, of lists of
        names and lists of scores.
        """
        labels, scores = decisions
        if labels.ndim > 1:
            return self._multilabel_columns(labels, scores)
        ranked = labels[:, None]
        if self._n_ranks > 1:
            # A model of format 1 may decide by votes, so its answer need not have the top score.
            other_scores = np.where(np.arange(scores.shape[1]) == ranked, -np.inf, scores)
            runners_up = np.argsort(-other_scores, axis=1, kind="stable")[:, : self._n_ranks - 1]
            ranked = np.hstack([ranked, runners_up])
        rounded_scores = np.take_along_axis(scores, ranked, axis=1).round(DIGITS)
        if self._min_score is not None:
            ranked = np.where(rounded_scores >= self._min_score, ranked, -1)
        pairs = zip(self._names[ranked].T.tolist(), rounded_scores.T.tolist(), strict=True)
        return [column for pair in pairs for column in pair]

    def categories(self, decisions: Decisions) -> Sequence[Any]:
        """Return each document's predicted category name, or list of names, without scores.

        `decisions` is the pair (predicted labels, documents × categories scores). A document gets a
        list, best first, if the model is multi-label or the user asked for the top few categories.
        A category that scores below the user's minimum is left out of a list, and otherwise becomes
        None.
        """
        names_by_rank = self.columns(decisions)[::2]
        if decisions.labels.ndim > 1 or self._top is None:
            return names_by_rank[0]
        names_by_document = zip(*names_by_rank, strict=True)
        return [[name for name in names if name is not None] for names in names_by_document]

    def _multilabel_columns(self, labels: np.ndarray, scores: np.ndarray) -> list[list[Any]]:
        """Return two columns: each document's list of categories, and its list of their scores.

        Both arguments are documents × categories. `labels` marks what the model predicted. If the
        user asked for the top few categories or for a minimum score, the categories are chosen from
        `scores` by those limits instead.
        """
        if self._top or self._min_score is not None:
            labels = scores.round(DIGITS) >= (self._min_score or 0)
        if self._top:
            ranks = np.argsort(np.argsort(-scores, axis=1, kind="stable"), axis=1)
            labels &= ranks < self._top
        names, score_lists = category_names_and_scores(Decisions(labels, scores), self._names)
        return [names, [[round(score, DIGITS) for score in row] for row in score_lists]]
