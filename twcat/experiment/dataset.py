"""A corpus, counted once in each view. Runs, comparisons and models all start from it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.folds import rarest_labels
from twcat.experiment.cache import digest
from twcat.experiment.labels import categories_of, label_matrix
from twcat.readers.corpus import Corpus, Document
from twcat.readers.spool import select_rows
from twcat.readers.table_rows import TableColumns, TableRow
from twcat.runtime.memory import return_free_memory
from twcat.runtime.threads import ThreadPool, usable_cores, using_threads
from twcat.text.counting import choose_vocabulary
from twcat.text.features import fit_feature_bins
from twcat.text.settings import TermSettings, TokenizerSettings
from twcat.text.table_views import table_views
from twcat.text.term_counts import ENCODER, WORDS, Embeddings, TermCounts, join_views
from twcat.text.views import VIEWS, View

_WORD = re.compile(r"\w+")

MIN_PHRASE_COUNT = 2
"""For a blend, a phrase or a character n-gram must occur this often. A word need occur once."""


@dataclass(frozen=True, eq=False)
class CountedView:
    bags: TermCounts
    terms: list[str]
    """In alphabetical order."""
    term_sizes: np.ndarray
    """What each term adds to `Bags.sizes`. In the words view, 0 marks a phrase."""

    def select_terms(self, columns: np.ndarray) -> "CountedView":
        terms = [self.terms[column] for column in columns.tolist()]
        return CountedView(self.bags.select_terms(columns), terms, self.term_sizes[columns])


@dataclass(frozen=True, eq=False)
class Dataset:
    views: Mapping[str, CountedView]
    """A blend's member uses one. A single scheme weights all side by side, as `counts`."""
    tokenizing: TokenizerSettings | None
    """None for ready-made counts."""
    categories: list[str]
    membership: csr_matrix
    """Documents × categories."""
    multilabel: bool
    is_test: np.ndarray | None
    facts: dict[str, Any]
    notices: list[str]
    table_columns: TableColumns
    documents: Sequence[Any] | None
    """Kept only where they have several columns, or for an encoder. Those views are made for each
    blend, since the bins of a number must come from its training documents."""
    user_groups: np.ndarray | None
    """As in `Corpus`, where the user gave them; likewise the next two."""
    times: np.ndarray | None
    weights: np.ndarray | None
    name_vectors: np.ndarray | None = None
    """With an encoder and few examples, for each category the vector of its name."""
    uncounted: Mapping[str, View] = field(default_factory=dict)
    """For a blend: further views, which are counted only once they are known to be of use."""
    texts: Sequence[Document] = ()
    """The documents, while any view is uncounted."""

    @property
    def n_documents(self) -> int:
        return self.membership.shape[0]

    @cached_property
    def labels(self) -> np.ndarray:
        """Positions in `categories`. For multi-label data only strata: see `rarest_labels`."""
        return rarest_labels(self.membership)

    @property
    def truth(self) -> np.ndarray | csr_matrix:
        """The labels in the form that folds and measures take."""
        return self.membership if self.multilabel else self.labels

    @cached_property
    def counts(self) -> csr_matrix:
        """Documents × `terms`."""
        return join_views([view.bags for view in self.views.values()])

    @cached_property
    def terms(self) -> list[str]:
        return [VIEWS[name].spelling(x) for name, view in self.views.items() for x in view.terms]

    @cached_property
    def term_lengths(self) -> np.ndarray:
        return np.concatenate([VIEWS[name].term_lengths(x.terms) for name, x in self.views.items()])

    @cached_property
    def duplicates(self) -> np.ndarray:
        return duplicate_groups(self.counts, self.documents)

    @property
    def groups(self) -> np.ndarray:
        """Documents with one code stay in one fold, and are one piece of evidence in a test."""
        return self.duplicates if self.user_groups is None else self.user_groups

    @property
    def n_duplicates(self) -> int:
        return self.n_documents - len(np.unique(self.duplicates))

    @cached_property
    def digest(self) -> str:
        """Of the counts, terms, labels and split: the same from any source and packing."""
        counts, membership = self.counts, self.membership
        truth = [membership.indices, membership.indptr] if self.multilabel else self.labels
        arrays = (counts.data, counts.indices, counts.indptr)
        cells = self.documents and [getattr(row, "cells", None) for row in self.documents]
        sides = [own for own in (self.user_groups, self.times, self.weights) if own is not None]
        more = [cells, *sides] if sides or self.table_columns.features else []
        return digest(*arrays, self.terms, self.categories, truth, self.is_test, *more)

    def columns_by_view(self, columns: np.ndarray) -> dict[str, np.ndarray]:
        """Rising columns of `counts`, as columns of the views that they come from."""
        starts = np.cumsum([0, *(len(view.terms) for view in self.views.values())])
        own = np.split(columns, np.searchsorted(columns, starts[1:-1]))
        return {name: own[at] - starts[at] for at, name in enumerate(self.views)}

    def training_part(self, rows: np.ndarray, settings: TermSettings) -> Self:
        """For a blend: as if these documents had been counted alone, with these settings."""
        part = self.select_documents(rows)
        totals = np.concatenate([view.bags.totals() for view in part.views.values()])
        columns = self.columns_by_view(choose_vocabulary(totals, self.term_lengths, settings))
        views = {
            name: replace(view, bags=view.bags.in_float32()).select_terms(columns[name])
            for name, view in part.views.items()
            if name == WORDS or len(columns[name])
        }
        return replace(part, views=views, is_test=None).largest_first().with_table_views()

    def with_table_views(self) -> Self:
        """For a blend: each text column and the features too, with bins from these documents."""
        if self.documents is None or self.tokenizing is None:
            return self
        features = tuple(fit_feature_bins(x, self.documents) for x in self.table_columns.features)
        columns = replace(self.table_columns, features=features)
        uncounted = {**self.uncounted, **table_views(columns)}
        return replace(self, table_columns=columns, uncounted=uncounted, texts=self.documents)

    def with_counts(self, jobs: int | None, views: Collection[str] | None = None) -> Self:
        """With these of the uncounted views, or all, and without the others."""
        wanted = {name: x for name, x in self.uncounted.items() if views is None or name in views}
        more = _counted(wanted, self.texts, self.tokenizing, True, jobs)
        return replace(self, views={**self.views, **more}, uncounted={}, texts=())

    def select_documents(self, rows: np.ndarray) -> Self:
        """With all terms and all categories."""
        sides = {
            name: getattr(self, name) for name in ("is_test", "user_groups", "times", "weights")
        }
        return replace(
            self,
            views={
                name: replace(view, bags=view.bags.select_documents(rows).compact())
                for name, view in self.views.items()
            },
            membership=self.membership[rows],
            documents=self.documents and select_rows(self.documents, rows.tolist()),
            texts=self.texts and select_rows(self.texts, rows.tolist()),
            **{name: own[rows] for name, own in sides.items() if own is not None},
        )

    def with_vectors(self, of_documents: np.ndarray, of_names: np.ndarray | None) -> Self:
        """For a blend: the encoder's view too."""
        view = CountedView(Embeddings(of_documents, np.ones(len(of_documents))), [], np.empty(0))
        return replace(self, views={**self.views, ENCODER: view}, name_vectors=of_names)

    def largest_first(self) -> Self:
        """With the categories in order of falling size, and without the empty ones."""
        sizes = self.membership.getnnz(axis=0)
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        categories = [self.categories[code] for code in order]
        membership = self.membership[:, order].sorted_indices()
        return replace(self, categories=categories, membership=membership)

    def as_values(self) -> dict[str, Any]:
        """For a cache entry."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        for name, view in self.views.items():
            own = {**vars(view.bags), "terms": view.terms, "term_sizes": view.term_sizes}
            values |= {f"{name}.{key}": value for key, value in own.items()}
        tokenizing = self.tokenizing and self.tokenizing.model_dump()
        return values | {
            "views": list(self.views),
            "tokenizing": tokenizing,
            "table_columns": self.table_columns.as_values(),
            "documents": self.documents
            and [(x, getattr(x, "cells", None)) for x in self.documents],
        }

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        def view(name: str) -> CountedView:
            bags = TermCounts(*(values[f"{name}.{field.name}"] for field in fields(TermCounts)))
            return CountedView(bags, values[f"{name}.terms"], values[f"{name}.term_sizes"])

        own = {field.name: values[field.name] for field in fields(cls)}
        own["views"] = {name: view(name) for name in values["views"]}
        own["tokenizing"] = values["tokenizing"] and TokenizerSettings(**values["tokenizing"])
        own["table_columns"] = TableColumns.from_values(values["table_columns"])
        own["documents"] = values["documents"] and [
            text if cells is None else TableRow.of(text, cells)
            for text, cells in values["documents"]
        ]
        return cls(**own)


def count_corpus(
    corpus: Corpus,
    tokenizing: TokenizerSettings,
    for_blend: bool = False,
    keep_texts: bool = False,
    jobs: int | None = 1,
) -> Dataset:
    """`for_blend` saves memory: rare phrases and n-grams are cut, counts are float32, and
    all views but the words are left `uncounted`.
    """
    used = None if corpus.counted else tokenizing
    views = {name: view for name, view in VIEWS.items() if view.is_used(used)}
    uncounted = {name: views.pop(name) for name in list(views) if for_blend and name != WORDS}
    has_rows = table_views(corpus.table_columns) and any(
        isinstance(document, TableRow) for document in corpus.documents
    )
    categories, sides = categories_of(corpus), (corpus.groups, corpus.times, corpus.weights)
    groups, times, weights = (np.array(own) if own else None for own in sides)
    return Dataset(
        _counted(views, corpus.documents, used, for_blend, jobs),
        used,
        categories,
        label_matrix(corpus.labels_by_document(), categories),
        corpus.label_lists is not None,
        None if corpus.is_test is None else np.array(corpus.is_test),
        dict(corpus.facts),
        list(corpus.notices),
        corpus.table_columns,
        corpus.documents if has_rows or (keep_texts and used) else None,
        groups,
        times,
        weights,
        uncounted=uncounted,
        texts=corpus.documents if uncounted else (),
    )


def _counted(
    views: Mapping[str, View],
    documents: Sequence[Document],
    tokenizing: TokenizerSettings | None,
    for_blend: bool,
    jobs: int | None,
) -> dict[str, CountedView]:
    """A view without any term is left out, unless it is that of the words."""
    from twcat.text.tokens import Tokenizer

    counted, tokenizer = {}, Tokenizer(tokenizing or TokenizerSettings())
    for name, view in views.items():
        with using_threads(ThreadPool((jobs or usable_cores()) - 1)):
            bags, terms = view.count(documents, tokenizer, MIN_PHRASE_COUNT if for_blend else 1)
        if terms or name == WORDS:
            sizes = view.term_sizes(terms, tokenizing is not None)
            bags = bags.in_float32() if for_blend else bags.in_float64()
            counted[name] = CountedView(bags, terms, sizes)
    return_free_memory()
    return counted


def duplicate_groups(
    counts: csr_matrix, table_rows: Sequence[Any] | None = None, ignored: Collection[str] = ()
) -> np.ndarray:
    """For each document, the first one with the same counts, and the same words in each column."""
    first: dict[int | bytes, int] = {}
    groups = np.arange(counts.shape[0], dtype=np.int32)
    # Equal rows have equal products with any vector, so most rows need no closer look.
    marks = counts @ np.random.RandomState(0).standard_normal(counts.shape[1]).astype(counts.dtype)
    _, mark_of, n_marked = np.unique(marks, return_inverse=True, return_counts=True)
    for row in np.flatnonzero(n_marked[mark_of] > 1).tolist():
        start, end = counts.indptr[row : row + 2]
        content = counts.indices[start:end].tobytes() + counts.data[start:end].tobytes()
        if content and table_rows:
            by_name = getattr(table_rows[row], "cells", {})
            cells = [cell for name, cell in by_name.items() if name not in ignored]
            if len(cells) > 1:
                content += ascii([_WORD.findall(cell.casefold()) for cell in cells]).encode()
        # Empty documents leak nothing, so each stands alone.
        groups[row] = first.setdefault(content or row, row)
    return groups
