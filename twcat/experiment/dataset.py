"""A corpus, counted once in each view. Runs, comparisons and models all start from it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.folds import rarest_labels
from twcat.experiment.cache import digest
from twcat.experiment.labels import categories_of, label_matrix
from twcat.readers.corpus import Corpus
from twcat.text.bags import WORDS, Bags, side_by_side
from twcat.text.counting import choose_vocabulary
from twcat.text.settings import TermSettings, Tokenizing
from twcat.text.views import VIEWS

MIN_PHRASE_COUNT = 2
"""For a blend, a phrase or a character n-gram must occur this often. A word need occur once."""


@dataclass(frozen=True, eq=False)
class CountedView:
    bags: Bags
    terms: list[str]
    """In alphabetical order."""
    term_sizes: np.ndarray
    """What each term adds to `Bags.sizes`. In the words view, 0 marks a phrase."""

    def of_terms(self, columns: np.ndarray) -> "CountedView":
        terms = [self.terms[column] for column in columns.tolist()]
        return CountedView(self.bags.of_terms(columns), terms, self.term_sizes[columns])


@dataclass(frozen=True, eq=False)
class Dataset:
    views: Mapping[str, CountedView]
    """A blend's member uses one. A single scheme weights all side by side, as `counts`."""
    tokenizing: Tokenizing | None
    """None for ready-made counts."""
    categories: list[str]
    membership: csr_matrix
    """Documents × categories."""
    multilabel: bool
    is_test: np.ndarray | None
    facts: dict[str, Any]
    notices: list[str]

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
        return side_by_side([view.bags for view in self.views.values()])

    @cached_property
    def terms(self) -> list[str]:
        return [VIEWS[name].spelling(x) for name, view in self.views.items() for x in view.terms]

    @cached_property
    def term_lengths(self) -> np.ndarray:
        return np.concatenate([VIEWS[name].term_lengths(x.terms) for name, x in self.views.items()])

    @cached_property
    def groups(self) -> np.ndarray:
        return duplicate_groups(self.counts)

    @property
    def n_duplicates(self) -> int:
        return self.n_documents - len(np.unique(self.groups))

    @cached_property
    def digest(self) -> str:
        """Of the counts, terms, labels and split: the same from any source and packing."""
        counts, membership = self.counts, self.membership
        truth = [membership.indices, membership.indptr] if self.multilabel else self.labels
        arrays = (counts.data, counts.indices, counts.indptr)
        return digest(*arrays, self.terms, self.categories, truth, self.is_test)

    def columns_by_view(self, columns: np.ndarray) -> dict[str, np.ndarray]:
        """Rising columns of `counts`, as columns of the views that they come from."""
        starts = np.cumsum([0, *(len(view.terms) for view in self.views.values())])
        own = np.split(columns, np.searchsorted(columns, starts[1:-1]))
        return {name: own[at] - starts[at] for at, name in enumerate(self.views)}

    def training_part(self, rows: np.ndarray, settings: TermSettings) -> Self:
        """For a blend: as if these documents had been counted alone, with these settings."""
        bags = {name: view.bags.of_documents(rows).compact() for name, view in self.views.items()}
        totals = np.concatenate([own.totals() for own in bags.values()])
        columns = self.columns_by_view(choose_vocabulary(totals, self.term_lengths, settings))
        views = {
            name: replace(view, bags=bags[name].in_float32()).of_terms(columns[name])
            for name, view in self.views.items()
            if name == WORDS or len(columns[name])
        }
        part = replace(self, views=views, membership=self.membership[rows], is_test=None)
        return part.largest_first()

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
        return values | {"views": list(self.views), "tokenizing": tokenizing}

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        def view(name: str) -> CountedView:
            bags = Bags(*(values[f"{name}.{field.name}"] for field in fields(Bags)))
            return CountedView(bags, values[f"{name}.terms"], values[f"{name}.term_sizes"])

        own = {field.name: values[field.name] for field in fields(cls)}
        own["views"] = {name: view(name) for name in values["views"]}
        own["tokenizing"] = values["tokenizing"] and Tokenizing(**values["tokenizing"])
        return cls(**own)


def count_corpus(corpus: Corpus, tokenizing: Tokenizing, for_blend: bool = False) -> Dataset:
    """`for_blend` saves memory: rare phrases and n-grams are cut, and counts are float32."""
    from twcat.text.tokens import Tokenizer

    tokenizer, used = Tokenizer(tokenizing), None if corpus.counted else tokenizing
    views = {}
    for name, view in VIEWS.items():
        if view.is_used(used):
            bags, terms = view.count(
                corpus.documents, tokenizer, MIN_PHRASE_COUNT if for_blend else 1
            )
            bags = bags.in_float32() if for_blend else bags
            if terms or name == WORDS:
                views[name] = CountedView(bags, terms, view.term_sizes(terms, not corpus.counted))
    categories = categories_of(corpus)
    return Dataset(
        views,
        used,
        categories,
        label_matrix(corpus.labels_by_document(), categories),
        corpus.label_lists is not None,
        None if corpus.is_test is None else np.array(corpus.is_test),
        dict(corpus.facts),
        list(corpus.notices),
    )


def duplicate_groups(counts: csr_matrix) -> np.ndarray:
    """For each document, the first one with the same counts."""
    first: dict[int | bytes, int] = {}
    groups = np.empty(counts.shape[0], dtype=np.int32)
    for row, (start, end) in enumerate(zip(counts.indptr, counts.indptr[1:], strict=False)):
        content = counts.indices[start:end].tobytes() + counts.data[start:end].tobytes()
        # Empty documents leak nothing, so each stands alone.
        groups[row] = first.setdefault(content or row, row)
    return groups
