"""A corpus as term counts and labels. Runs, comparisons and models all start from it.

A view is one way to count a document: its words and phrases, its character n-grams, one text column
of a table, a table's other columns, or an encoder's vector.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.folds import find_rarest_labels
from twcat.experiment.cache import CacheEntry, digest
from twcat.readers.corpus import Document
from twcat.readers.spool import select_rows
from twcat.readers.table_rows import TableColumns, TableRow
from twcat.runtime.memory import return_free_memory
from twcat.runtime.threads import ThreadPool, usable_cores, using_threads
from twcat.text.counting import choose_vocabulary
from twcat.text.features import fit_feature_bins
from twcat.text.settings import TermSettings, TokenizerSettings
from twcat.text.table_views import build_table_views
from twcat.text.term_counts import ENCODER, WORDS, Embeddings, TermCounts, join_views
from twcat.text.views import VIEWS, View

_WORD = re.compile(r"\w+")

MIN_PHRASE_COUNT = 2
"""A blend keeps a phrase or a character n-gram that occurs this often. A word need occur once."""


@dataclass(frozen=True, eq=False)
class CountedView:
    """All the documents' counts in one view, with the terms that the columns stand for."""

    term_counts: TermCounts
    terms: list[str]
    """The terms are in alphabetical order."""
    term_sizes: np.ndarray
    """What each term adds to `TermCounts.sizes`. In the view of the words, 0 marks a phrase."""

    def select_terms(self, columns: np.ndarray) -> "CountedView":
        """Return a copy with only the terms at these column indices, and only their counts."""
        terms = [self.terms[column] for column in columns.tolist()]
        return CountedView(self.term_counts.select_terms(columns), terms, self.term_sizes[columns])


@dataclass(frozen=True, eq=False)
class Dataset:
    """The term counts and the labels of a corpus, and what is needed to split it into folds."""

    views: Mapping[str, CountedView]
    """Each member of a blend uses one view. A single scheme uses all of them, as `counts`."""
    tokenizing: TokenizerSettings | None
    """This is None if the corpus came as ready-made counts."""
    categories: list[str]
    membership: csr_matrix
    """The labels, as a documents × categories matrix of 0 and 1."""
    multilabel: bool
    is_test: np.ndarray | None
    """Whether each document belongs to the test part, if the corpus came with one."""
    facts: dict[str, Any]
    notices: list[str]
    table_columns: TableColumns
    documents: Sequence[Any] | None
    """The documents are kept only if they have several columns, or if an encoder needs them.

    The views of columns are counted anew for each blend, since the bins of a number must come from
    that blend's training documents.
    """
    user_groups: np.ndarray | None
    """The code of each document's group, if the user named a column of groups."""
    times: np.ndarray | None
    """Each document's time, if the user named a column of times."""
    weights: np.ndarray | None
    """Each document's sample weight, if the user gave any."""
    name_vectors: np.ndarray | None = None
    """The encoder's vector for each category's name, if there are few examples."""
    uncounted_views: Mapping[str, View] = field(default_factory=dict)
    """A blend counts these views only once they are known to be useful."""
    uncounted_documents: Sequence[Document] = ()
    """The documents are kept here for as long as any view is uncounted."""

    @property
    def n_documents(self) -> int:
        """Return the number of documents."""
        return self.membership.shape[0]

    @cached_property
    def labels(self) -> np.ndarray:
        """Return each document's index in `categories`.

        A document with several labels gets its rarest, which serves only to stratify folds.
        """
        return find_rarest_labels(self.membership)

    @property
    def truth(self) -> np.ndarray | csr_matrix:
        """Return the true labels: a category index per document, or if multi-label a 0/1 matrix."""
        return self.membership if self.multilabel else self.labels

    @cached_property
    def counts(self) -> csr_matrix:
        """Return the documents × terms counts: words first, then any character n-grams."""
        return join_views([view.term_counts for view in self.views.values()])

    @cached_property
    def terms(self) -> list[str]:
        """Return the term that each column of the documents × terms matrix `counts` stands for."""
        return [
            VIEWS[name].format_term(term)
            for name, view in self.views.items()
            for term in view.terms
        ]

    @cached_property
    def term_lengths(self) -> np.ndarray:
        """Return the number of words in each term of the vocabulary: 0 for a character n-gram."""
        lengths = [
            VIEWS[name].count_words_per_term(view.terms) for name, view in self.views.items()
        ]
        return np.concatenate(lengths)

    @cached_property
    def duplicates(self) -> np.ndarray:
        """Return for each document the index of the first with the same term counts, or its own."""
        return find_duplicate_groups(self.counts, self.documents)

    @property
    def groups(self) -> np.ndarray:
        """Return an integer per document, equal for documents that are not independent.

        Those are the groups that the user named, such as by author, or else duplicate texts. A
        group stays in one fold, and counts as one observation in a significance test.
        """
        return self.duplicates if self.user_groups is None else self.user_groups

    @property
    def n_duplicates(self) -> int:
        """Return how many documents repeat an earlier one."""
        return self.n_documents - len(np.unique(self.duplicates))

    @cached_property
    def digest(self) -> str:
        """Return a hash of the counts, terms, labels and split, whatever file they came from."""
        counts, membership = self.counts, self.membership
        truth = [membership.indices, membership.indptr] if self.multilabel else self.labels
        parts = [counts.data, counts.indices, counts.indptr]
        parts += [self.terms, self.categories, truth, self.is_test]
        optional_arrays = (self.user_groups, self.times, self.weights)
        given_arrays = [array for array in optional_arrays if array is not None]
        if given_arrays or self.table_columns.features:
            cells = self.documents and [getattr(row, "cells", None) for row in self.documents]
            parts += [cells, *given_arrays]
        return digest(*parts)

    def columns_by_view(self, columns: np.ndarray) -> dict[str, np.ndarray]:
        """Split sorted column indices of `counts` by the kind of term, such as "characters".

        `counts` holds the matrices of these kinds (views) side by side. The result maps each view's
        name to the indices within that view's own matrix.
        """
        starts = np.cumsum([0, *(len(view.terms) for view in self.views.values())])
        parts = np.split(columns, np.searchsorted(columns, starts[1:-1]))
        return {name: parts[index] - starts[index] for index, name in enumerate(self.views)}

    def training_part(self, rows: np.ndarray, settings: TermSettings) -> Self:
        """Return a dataset of only these rows to train a model on, as if they were the corpus.

        Its vocabulary is chosen from those documents by `settings`, its counts are float32, and its
        largest category comes first.
        """
        part = self.select_documents(rows)
        totals = np.concatenate([view.term_counts.totals() for view in part.views.values()])
        columns = self.columns_by_view(choose_vocabulary(totals, self.term_lengths, settings))
        views = {}
        for name, view in part.views.items():
            if name == WORDS or len(columns[name]):
                view = replace(view, term_counts=view.term_counts.as_float32())
                views[name] = view.select_terms(columns[name])
        return replace(part, views=views, is_test=None).sort_categories_by_size().add_table_views()

    def add_table_views(self) -> Self:
        """Return a copy that is set up to count the terms of each column of tabular input apart.

        Each text column gets a vocabulary of its own, and the non-text columns share one. The bins
        of numeric columns are fitted to these documents, but nothing is counted yet. A dataset that
        is not from a table with such columns gains nothing.
        """
        if self.documents is None or self.tokenizing is None:
            return self
        features = [fit_feature_bins(raw, self.documents) for raw in self.table_columns.features]
        columns = replace(self.table_columns, features=tuple(features))
        return replace(
            self,
            table_columns=columns,
            uncounted_views={**self.uncounted_views, **build_table_views(columns)},
            uncounted_documents=self.documents,
        )

    def count_remaining_views(self, jobs: int | None, names: Collection[str] | None = None) -> Self:
        """Return a copy that also has the term counts which were postponed to save work.

        Those are the counts of character n-grams and of single columns of tabular input. With
        `names`, such as ["characters"], only those are counted and the rest are dropped. `jobs` is
        the number of threads; None uses all cores.
        """
        views = {
            name: view
            for name, view in self.uncounted_views.items()
            if names is None or name in names
        }
        counted = count_views(views, self.uncounted_documents, self.tokenizing, True, jobs)
        all_views = {**self.views, **counted}
        return replace(self, views=all_views, uncounted_views={}, uncounted_documents=())

    def select_documents(self, rows: np.ndarray) -> Self:
        """Return a dataset of these documents, which keeps all the terms and all the categories."""
        views = {
            name: replace(
                view, term_counts=view.term_counts.select_documents(rows).drop_unused_pieces()
            )
            for name, view in self.views.items()
        }
        optional_arrays = {
            name: getattr(self, name)[rows]
            for name in ("is_test", "user_groups", "times", "weights")
            if getattr(self, name) is not None
        }
        uncounted = self.uncounted_documents
        return replace(
            self,
            views=views,
            membership=self.membership[rows],
            documents=self.documents and select_rows(self.documents, rows.tolist()),
            uncounted_documents=uncounted and select_rows(uncounted, rows.tolist()),
            **optional_arrays,
        )

    def add_encoder_view(self, vectors: np.ndarray, name_vectors: np.ndarray | None) -> Self:
        """Return a copy that also holds a sentence encoder's `vectors`, one row per document.

        `name_vectors` has a row for each category's name, or is None if the names are not used.
        """
        view = CountedView(Embeddings(vectors, np.ones(len(vectors))), [], np.empty(0))
        return replace(self, views={**self.views, ENCODER: view}, name_vectors=name_vectors)

    def sort_categories_by_size(self) -> Self:
        """Return the dataset with its largest category first, and without empty categories."""
        order = categories_by_size(self.membership)
        categories = [self.categories[index] for index in order]
        membership = self.membership[:, order].sorted_indices()
        return replace(self, categories=categories, membership=membership)

    def to_cache_entry(self) -> CacheEntry:
        """Return the dataset as a flat dict of arrays and JSON values."""
        entry = {field.name: getattr(self, field.name) for field in fields(self)}
        for name, view in self.views.items():
            parts = {**vars(view.term_counts), "terms": view.terms, "term_sizes": view.term_sizes}
            entry |= {f"{name}.{key}": value for key, value in parts.items()}
        entry["views"] = list(self.views)
        entry["tokenizing"] = self.tokenizing and self.tokenizing.model_dump()
        entry["table_columns"] = self.table_columns.to_dict()
        if self.documents:
            entry["documents"] = [(text, getattr(text, "cells", None)) for text in self.documents]
        return entry

    @classmethod
    def from_cache_entry(cls, entry: CacheEntry) -> Self:
        """Rebuild a dataset from the flat dict that `to_cache_entry` made."""

        def read_view(name: str) -> CountedView:
            counts = TermCounts(*(entry[f"{name}.{field.name}"] for field in fields(TermCounts)))
            return CountedView(counts, entry[f"{name}.terms"], entry[f"{name}.term_sizes"])

        arguments = {field.name: entry[field.name] for field in fields(cls)}
        arguments["views"] = {name: read_view(name) for name in entry["views"]}
        arguments["tokenizing"] = entry["tokenizing"] and TokenizerSettings(**entry["tokenizing"])
        arguments["table_columns"] = TableColumns.from_dict(entry["table_columns"])
        arguments["documents"] = entry["documents"] and [
            text if cells is None else TableRow.create(text, cells)
            for text, cells in entry["documents"]
        ]
        return cls(**arguments)


def build_label_matrix(
    label_lists: Sequence[Sequence[str]], categories: Sequence[str]
) -> csr_matrix:
    """Return a documents × categories matrix of 0 and 1 from each document's list of labels.

    Every label must be one of the categories, and must stand only once in its list.
    """
    column_of = {category: column for column, category in enumerate(categories)}
    columns = np.array([column_of[label] for labels in label_lists for label in labels], np.int32)
    row_starts = np.cumsum([0, *map(len, label_lists)])
    arrays = (np.ones(len(columns), np.float32), columns, row_starts)
    return csr_matrix(arrays, shape=(len(label_lists), len(categories))).sorted_indices()


def categories_by_size(membership: csr_matrix) -> np.ndarray:
    """Return the indices of the non-empty columns of a label matrix, the fullest first."""
    sizes = membership.getnnz(axis=0)
    return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]


def count_views(
    views: Mapping[str, View],
    documents: Sequence[Document],
    tokenizing: TokenizerSettings | None,
    for_blend: bool,
    jobs: int | None,
) -> dict[str, CountedView]:
    """Count the documents' terms in several ways, and return the counts and terms by name.

    Each of `views` is one way, such as words or character n-grams. One that finds no terms is left
    out, except for the words. `for_blend` saves memory when a model is to be trained: phrases and
    character n-grams that occur once are dropped, and the counts are float32. `jobs` is the number
    of threads.
    """
    from twcat.text.tokens import Tokenizer

    tokenizer = Tokenizer(tokenizing or TokenizerSettings())
    min_phrase_count = MIN_PHRASE_COUNT if for_blend else 1
    counted = {}
    for name, view in views.items():
        with using_threads(ThreadPool((jobs or usable_cores()) - 1)):
            counts, terms = view.count(documents, tokenizer, min_phrase_count)
        if terms or name == WORDS:
            term_sizes = view.term_sizes(terms, tokenizing is not None)
            counts = counts.as_float32() if for_blend else counts.as_float64()
            counted[name] = CountedView(counts, terms, term_sizes)
    return_free_memory()
    return counted


def find_duplicate_groups(
    counts: csr_matrix,
    table_rows: Sequence[Any] | None = None,
    ignored_columns: Collection[str] = (),
) -> np.ndarray:
    """Return for each document the index of the first one with exactly the same term counts.

    `table_rows` are the same documents as rows of a table. If they are given, duplicates must also
    have the same words in each column but the `ignored_columns`. An empty document is no duplicate
    of another, since it cannot leak anything between folds.
    """
    groups = np.arange(counts.shape[0], dtype=np.int32)
    # Equal rows have equal products with any vector, so most rows need no closer look.
    random_vector = np.random.RandomState(0).standard_normal(counts.shape[1]).astype(counts.dtype)
    _, product_codes, n_rows_with_product = np.unique(
        counts @ random_vector, return_inverse=True, return_counts=True
    )
    first_row_with: dict[bytes, int] = {}
    for row in np.flatnonzero(n_rows_with_product[product_codes] > 1).tolist():
        start, end = counts.indptr[row : row + 2]
        content = counts.indices[start:end].tobytes() + counts.data[start:end].tobytes()
        if not content:
            continue
        if table_rows:
            cells_by_column = getattr(table_rows[row], "cells", {})
            cells = [cell for name, cell in cells_by_column.items() if name not in ignored_columns]
            if len(cells) > 1:
                content += ascii([_WORD.findall(cell.casefold()) for cell in cells]).encode()
        groups[row] = first_row_with.setdefault(content, row)
    return groups
