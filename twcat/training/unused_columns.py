"""What the columns that a model did not use would bring, judged cheaply on a sample."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.errors import TwcatError
from twcat.experiment.dataset import Dataset, duplicate_groups
from twcat.readers.columns.documents import as_feature
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.sampling import sample_evenly
from twcat.readers.side_columns import group_codes
from twcat.readers.table_rows import TableRow
from twcat.text.counting import count_terms
from twcat.text.features import feature_terms, fit_feature_bins
from twcat.text.term_counts import WORDS
from twcat.weighting.weights import TermWeights

_ROWS, _GROUP_ROWS = 3000, 1000
_MOST_TERMS, _MOST_GROUP_COLUMNS = 2000, 3
_FOLDS = 5
_WORD = re.compile(r"[\u2e80-\ud7ff]|\w+")
# A change counts from this size, and from three standard errors, since many columns are tried.
_GAIN, _FALL, _STANDARD_ERRORS = 0.005, 0.1, 3
# A column that alone leaves less than this share of the largest category's errors is a leak.
_LEAK = 0.1


def column_advice(
    dataset: Dataset, columns: Mapping[str, Sequence[str]], rows: np.ndarray, scores: np.ndarray
) -> Iterator[str]:
    """`scores` are the blend's out-of-fold probabilities for these rows of the dataset."""
    drawn = np.array(sample_evenly(range(len(rows)), _ROWS))
    rows, logits = rows[drawn], np.log(scores[drawn] + 1e-6, dtype=np.float32)
    truth = dataset.membership[rows].toarray() > 0
    before, commonest = _hits(truth, logits), truth.mean(axis=0).max()
    groups = [name for name, cells in columns.items() if _may_be_a_group(cells, dataset)]
    for name, cells in columns.items():
        option = shlex.quote(name)
        fall = _fall_by_group(dataset, cells) if name in groups[:_MOST_GROUP_COLUMNS] else None
        if fall:
            yield (
                f"Documents with the same {name!r} are alike: a quick model's accuracy falls from "
                f"{fall[0]:.2f} to {fall[1]:.2f} on values that it has not seen. If new documents "
                f"will have new ones, the cross-validated score is too high. Pass --group {option}"
            )
        column = Column(0, name, [cells[row] for row in rows.tolist()])
        if (terms := _terms(column)) is None:
            continue
        ratios = _log_ratios(terms, truth)
        alone = _hits(truth, np.log(truth.mean(axis=0) + 1e-6) + ratios).mean()
        after = max((_hits(truth, logits + share * ratios) for share in (0.3, 1)), key=np.mean)
        is_leak = 1 - alone < _LEAK * (1 - commonest)
        if is_leak and not fall:
            yield (
                f"The unused column {name!r} nearly gives the label away: alone it gets "
                f"{alone:.0%} right. Use it only if new documents have it before they are labelled."
            )
        elif not is_leak and _is_higher(after, before, _GAIN):
            texts = (*dataset.table_columns.text, name)
            as_text = " ".join(f"--text {shlex.quote(text)}" for text in texts)
            yield (
                f"The unused column {name!r} would raise the accuracy by about "
                f"{after.mean() - before.mean():.2f}. If new documents have it, pass "
                + (as_text if column.kind == Kind.PROSE else f"--feature {option}")
            )


def _hits(truth: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each document, whether its highest score is that of one of its labels."""
    return truth[np.arange(len(truth)), scores.argmax(axis=1)]


def _is_higher(hits: np.ndarray, others: np.ndarray, least: float) -> bool:
    lead = np.count_nonzero(hits) - np.count_nonzero(others)
    error = np.sqrt(np.count_nonzero(hits != others))
    return bool(lead >= least * len(hits) and lead > _STANDARD_ERRORS * error)


def _terms(column: Column) -> csr_matrix | None:
    """Documents × the commonest terms that the column would give. None where it gives none."""
    bags: list[list[str]] = []
    if column.kind == Kind.PROSE:
        bags = [_WORD.findall(cell[:300].casefold()) for cell in column.cells]
    elif column.kind != Kind.CONSTANT:
        with suppress(TwcatError):
            rows = [TableRow.of("", {column.name: cell}) for cell in column.counts]
            every = [
                TableRow.of("", {column.name: cell}) for cell in sample_evenly(column.cells, 500)
            ]
            features = [fit_feature_bins(as_feature(column, ""), every)]
            by_cell = {row.cells[column.name]: feature_terms(row, features) for row in rows}
            bags = [by_cell.get(cell.strip(), ["blank"]) for cell in column.cells]
    counts, _ = count_terms((dict.fromkeys(bag, 1.0) for bag in bags), list)
    df = counts.getnnz(axis=0)
    kept = np.argsort(-df, kind="stable")[: min(_MOST_TERMS, np.count_nonzero(df > 1))]
    return counts[:, kept].astype(np.float32) if len(kept) else None


def _log_ratios(terms: csr_matrix, truth: np.ndarray) -> np.ndarray:
    """Documents × categories: ln(P(category | terms) / P(category)), from the other folds."""
    folds = np.random.RandomState(0).permutation(len(truth)) % _FOLDS
    labels, priors = (
        csr_matrix(truth, dtype=np.float32),
        truth.mean(axis=0, dtype=np.float32) + 1e-6,
    )
    ratios = np.empty(truth.shape, dtype=np.float32)
    for fold in range(_FOLDS):
        others = terms[folds != fold]
        together = (others.T @ labels[folds != fold]).toarray()
        posteriors = (together + priors) / (others.getnnz(axis=0)[:, None] + 1).astype(np.float32)
        ratios[folds == fold] = terms[folds == fold] @ np.log(posteriors / priors)
    # A document's terms say much the same, so they count for less than their number.
    return ratios / np.sqrt(np.maximum(1, terms.getnnz(axis=1)))[:, None]


def _may_be_a_group(cells: Sequence[str], dataset: Dataset) -> bool:
    """Many values that each come a few times, as customers do and categories do not."""
    is_free = dataset.user_groups is None and dataset.times is None
    return is_free and max(10, len(cells) ** 0.5 / 2) <= len(set(cells)) <= 0.7 * len(cells)


def _fall_by_group(dataset: Dataset, cells: Sequence[str]) -> tuple[float, float] | None:
    """The accuracy with one document held out, and with its whole group, if that is far lower.

    The model is ridge regression on tf.idf, for which one inverse gives every such prediction.
    """
    codes = np.array(group_codes(cells))
    rng = np.random.RandomState(0)
    order = np.lexsort((rng.permutation(len(codes)), rng.permutation(len(codes))[codes]))
    # Whole groups, but of a large one only so many documents that there is room for others.
    places = np.arange(len(order)) - np.maximum.accumulate(
        np.arange(len(order)) * (np.diff(codes[order], prepend=-1) != 0)
    )
    rows = order[places < _GROUP_ROWS // 40][:_GROUP_ROWS]
    counts, truth = dataset.views[WORDS].bags.counts[rows], dataset.membership[rows].toarray()
    idf = np.log(len(rows) / np.maximum(1, counts.getnnz(axis=0)))
    vectors = TermWeights("log", 1.0, idf[None]).apply(counts)
    inverse = np.linalg.inv((vectors @ vectors.T).toarray() + 1 + 0.5 * np.eye(len(rows)))
    duals = inverse @ truth

    def hits(groups: np.ndarray) -> np.ndarray:
        residuals = duals / np.diag(inverse)[:, None]
        for code in np.flatnonzero(np.bincount(groups) > 1):
            own = np.flatnonzero(groups == code)
            residuals[own] = np.linalg.solve(inverse[np.ix_(own, own)], duals[own])
        return _hits(truth > 0, truth - residuals)

    usual, grouped = (
        hits(duplicate_groups(counts)),
        hits(np.unique(codes[rows], return_inverse=True)[1]),
    )
    return (usual.mean(), grouped.mean()) if _is_higher(usual, grouped, _FALL) else None
