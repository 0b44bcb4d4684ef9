"""Judge cheaply, on a sample, whether a table's unused columns would help a model or mislead it."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.errors import TwcatError
from twcat.experiment.dataset import Dataset, find_duplicate_groups
from twcat.readers.columns.documents import describe_feature
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.sampling import sample_evenly
from twcat.readers.side_columns import encode_groups
from twcat.readers.table_rows import TableRow
from twcat.text.counting import count_terms
from twcat.text.features import extract_feature_terms, fit_feature_bins
from twcat.text.term_counts import WORDS
from twcat.weighting.weights import TermWeights

_SAMPLED_ROWS = 3000
_SAMPLED_ROWS_FOR_GROUPS = 1000
_MAX_ROWS_PER_GROUP = 25
_MAX_TERMS = 2000
_MAX_GROUP_COLUMNS = 3
_FOLDS = 5
_WORD = re.compile(r"[\u2e80-\ud7ff]|\w+")
# A change in accuracy counts from these sizes, and from three standard errors, as many are tested.
_MIN_GAIN = 0.005
_MIN_DROP = 0.1
_STANDARD_ERRORS = 3
# A column leaks the label if, alone, it makes under this share of a constant guess's errors.
_LEAK_ERROR_SHARE = 0.1


def advise_on_columns(
    dataset: Dataset,
    columns: Mapping[str, Sequence[str]],
    rows: np.ndarray,
    probabilities: np.ndarray,
) -> Iterator[str]:
    """Yield advice about the columns of a table that the model was not given.

    A column is named if it would raise the accuracy, if it leaks the label, or if documents with
    the same value are so alike that they should stay in one fold. `columns` holds each column's
    cells by name. `probabilities` are the model's out-of-fold ones for these `rows` of the dataset.
    """
    sample = np.array(sample_evenly(range(len(rows)), _SAMPLED_ROWS))
    rows = rows[sample]
    logits = np.log(probabilities[sample] + 1e-6, dtype=np.float32)
    truth = dataset.membership[rows].toarray() > 0
    priors = truth.mean(axis=0)
    right_without = _is_top_right(truth, logits)
    group_columns = [name for name, cells in columns.items() if _may_be_groups(cells, dataset)]
    for name, cells in columns.items():
        accuracies = None
        if name in group_columns[:_MAX_GROUP_COLUMNS]:
            accuracies = _accuracy_drop_by_group(dataset, cells)
        if accuracies:
            yield (
                f"Documents with the same {name!r} are alike: a quick model's accuracy falls from "
                f"{accuracies[0]:.2f} to {accuracies[1]:.2f} on values that it has not seen. If "
                "new documents will have new values, the cross-validated score is too high. Pass "
                f"--group {shlex.quote(name)}"
            )
        column = Column(0, name, [cells[row] for row in rows.tolist()])
        terms = _column_terms(column)
        if terms is None:
            continue
        evidence = _out_of_fold_log_ratios(terms, truth)
        accuracy_alone = _is_top_right(truth, np.log(priors + 1e-6) + evidence).mean()
        trials = (_is_top_right(truth, logits + weight * evidence) for weight in (0.3, 1))
        right_with = max(trials, key=np.mean)
        is_leak = 1 - accuracy_alone < _LEAK_ERROR_SHARE * (1 - priors.max())
        if is_leak and not accuracies:
            yield (
                f"The unused column {name!r} nearly gives the label away: alone it gets "
                f"{accuracy_alone:.0%} right. Use it only if new documents have it before they are "
                "labelled."
            )
        elif not is_leak and _is_clearly_better(right_with, right_without, _MIN_GAIN):
            yield (
                f"The unused column {name!r} would raise the accuracy by about "
                f"{right_with.mean() - right_without.mean():.2f}. If new documents have it, pass "
                + _options_to_use(column, dataset)
            )


def _options_to_use(column: Column, dataset: Dataset) -> str:
    """Return the command-line options that would make a model use this column of a table.

    That is "--feature NAME", or for prose a "--text NAME" for it and for each text column that the
    dataset already uses.
    """
    if column.kind != Kind.PROSE:
        return f"--feature {shlex.quote(column.name)}"
    text_columns = (*dataset.table_columns.text, column.name)
    return " ".join(f"--text {shlex.quote(name)}" for name in text_columns)


def _is_top_right(truth: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return for each document whether its highest score belongs to one of its true labels."""
    return truth[np.arange(len(truth)), scores.argmax(axis=1)]


def _is_clearly_better(is_right: np.ndarray, other_is_right: np.ndarray, min_gain: float) -> bool:
    """Return whether one classifier's accuracy beats another's by `min_gain`, and beyond noise.

    The two masks say which of the same documents each classifier got right.
    """
    lead = np.count_nonzero(is_right) - np.count_nonzero(other_is_right)
    standard_error = np.sqrt(np.count_nonzero(is_right != other_is_right))
    return bool(lead >= min_gain * len(is_right) and lead > _STANDARD_ERRORS * standard_error)


def _column_terms(column: Column) -> csr_matrix | None:
    """Return a 0/1 matrix of documents × the column's commonest terms, or None if none repeats."""
    term_lists: list[list[str]] = []
    if column.kind == Kind.PROSE:
        term_lists = [_WORD.findall(cell[:300].casefold()) for cell in column.cells]
    elif column.kind != Kind.CONSTANT:
        term_lists = _terms_as_feature(column)
    counts, _ = count_terms((dict.fromkeys(terms, 1.0) for terms in term_lists), list)
    df = counts.getnnz(axis=0)
    kept = np.argsort(-df, kind="stable")[: min(_MAX_TERMS, np.count_nonzero(df > 1))]
    return counts[:, kept].astype(np.float32) if len(kept) else None


def _terms_as_feature(column: Column) -> list[list[str]]:
    """Return for each cell of a non-text column its terms, such as the bin of a number.

    The list is empty if the column cannot be used with --feature.
    """
    try:
        distinct_rows = [TableRow.create("", {column.name: cell}) for cell in column.value_counts]
        sample = [
            TableRow.create("", {column.name: cell}) for cell in sample_evenly(column.cells, 500)
        ]
        features = [fit_feature_bins(describe_feature(column, ""), sample)]
        terms_of = {
            row.cells[column.name]: extract_feature_terms(row, features) for row in distinct_rows
        }
    except TwcatError:
        return []
    return [terms_of.get(cell.strip(), ["blank"]) for cell in column.cells]


def _out_of_fold_log_ratios(terms: csr_matrix, truth: np.ndarray) -> np.ndarray:
    """Return documents × categories: ln(P(category | terms) / P(category)), from other folds.

    `terms` is a 0/1 matrix of documents × terms, and `truth` one of documents × categories.
    """
    folds = np.random.RandomState(0).permutation(len(truth)) % _FOLDS
    labels = csr_matrix(truth, dtype=np.float32)
    priors = truth.mean(axis=0, dtype=np.float32) + 1e-6
    ratios = np.empty(truth.shape, dtype=np.float32)
    for fold in range(_FOLDS):
        training_terms = terms[folds != fold]
        co_occurrences = (training_terms.T @ labels[folds != fold]).toarray()
        smoothed_df = (training_terms.getnnz(axis=0)[:, None] + 1).astype(np.float32)
        posteriors = (co_occurrences + priors) / smoothed_df
        ratios[folds == fold] = terms[folds == fold] @ np.log(posteriors / priors)
    # A document's terms are strongly correlated, so they count for less than their number.
    return ratios / np.sqrt(np.maximum(1, terms.getnnz(axis=1)))[:, None]


def _may_be_groups(cells: Sequence[str], dataset: Dataset) -> bool:
    """Return whether a column has many values that each repeat a few times, as customer ids do.

    `cells` holds the column's value in each row. The result is false if the user has already named
    a column of groups or times for the dataset.
    """
    if dataset.user_groups is not None or dataset.times is not None:
        return False
    return max(10, len(cells) ** 0.5 / 2) <= len(set(cells)) <= 0.7 * len(cells)


def _accuracy_drop_by_group(dataset: Dataset, cells: Sequence[str]) -> tuple[float, float] | None:
    """Return a quick model's accuracy when single documents are held out, and when groups are.

    Documents with equal `cells` form a group. The result is None unless the second accuracy is far
    lower. The model is ridge regression on tf.idf, for which one inverse gives all predictions.
    """
    codes = np.array(encode_groups(cells))
    rows = _sample_groups(codes)
    counts = dataset.views[WORDS].term_counts.counts[rows]
    truth = dataset.membership[rows].toarray()
    idf = np.log(len(rows) / np.maximum(1, counts.getnnz(axis=0)))
    vectors = TermWeights("log", 1.0, idf[None]).apply(counts)
    inverse = np.linalg.inv((vectors @ vectors.T).toarray() + 1 + 0.5 * np.eye(len(rows)))
    dual_coefficients = inverse @ truth

    def is_right_when_held_out(groups: np.ndarray) -> np.ndarray:
        residuals = dual_coefficients / np.diag(inverse)[:, None]
        for group in np.flatnonzero(np.bincount(groups) > 1):
            inside = np.flatnonzero(groups == group)
            block = inverse[np.ix_(inside, inside)]
            residuals[inside] = np.linalg.solve(block, dual_coefficients[inside])
        return _is_top_right(truth > 0, truth - residuals)

    right_singly = is_right_when_held_out(find_duplicate_groups(counts))
    right_in_groups = is_right_when_held_out(np.unique(codes[rows], return_inverse=True)[1])
    if not _is_clearly_better(right_singly, right_in_groups, _MIN_DROP):
        return None
    return right_singly.mean(), right_in_groups.mean()


def _sample_groups(codes: np.ndarray) -> np.ndarray:
    """Return up to 1,000 rows from randomly drawn groups, with at most 25 from each group.

    `codes` holds the number of each row's group.
    """
    rng = np.random.RandomState(0)
    order = np.lexsort((rng.permutation(len(codes)), rng.permutation(len(codes))[codes]))
    positions = np.arange(len(order))
    starts_group = np.diff(codes[order], prepend=-1) != 0
    rank_in_group = positions - np.maximum.accumulate(positions * starts_group)
    return order[rank_in_group < _MAX_ROWS_PER_GROUP][:_SAMPLED_ROWS_FOR_GROUPS]
