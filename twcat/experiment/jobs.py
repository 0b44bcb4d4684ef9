"""Jobs: what a worker is sent, whether it runs here or on a cluster."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from twcat.experiment.cache import CacheEntry
from twcat.experiment.splits import Split
from twcat.text.term_counts import TermCounts


class JobMethod(Protocol):
    """The work that a job does with its training and test documents."""

    def __call__(
        self, train: TermCounts, membership: csr_matrix, test: TermCounts, /
    ) -> list[CacheEntry]:
        """Fit classifiers to `train`, apply them to `test`, and return dicts of results to cache.

        `membership` holds the training labels, as a documents × categories matrix of 0 and 1.
        """


@dataclass(eq=False)
class SharedCounts:
    """The term counts that all jobs share, and that each worker gets once. It holds no labels."""

    counts_by_view: Mapping[str, TermCounts]
    reuses_selection: bool = False
    """Whether consecutive jobs on the same documents and terms share one copy of their counts.

    Those jobs must then leave their input unchanged.
    """
    _latest: tuple[str, Any, list[TermCounts]] | None = field(default=None, init=False)
    _lock: Any = field(default_factory=threading.Lock, init=False)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return SharedCounts, (self.counts_by_view, self.reuses_selection)

    def select_for(self, job: "Job") -> list[TermCounts]:
        """Return the term counts for one classifier fit, as [training counts, test counts].

        `job` says which documents and terms to take from the whole corpus's counts. Consecutive
        jobs that need the same ones may share the result.
        """
        if not self.reuses_selection:
            return self._copy_for(job)
        with self._lock:
            if self._latest is None or self._latest[0] != job.selection_key:
                self._latest = job.selection_key, threading.Lock(), []
            _, selection_lock, selection = self._latest
        with selection_lock:  # the first job to get here makes the copy, and the others wait
            if not selection:
                selection.extend(self._copy_for(job))
            return list(selection)

    def _copy_for(self, job: "Job") -> list[TermCounts]:
        """Copy out the term counts for one classifier fit, as [training counts, test counts].

        `job` says which documents and terms to take from the whole corpus's counts.
        """
        counts = self.counts_by_view[job.view]
        return [counts.select(rows, job.columns) for rows in (job.split.train, job.split.test)]


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs besides `SharedCounts`. It holds no test label and no user's code."""

    keys: Sequence[str]
    """The cache key for each of the results that the method returns."""
    view: str
    """The name of the shared counts to use."""
    split: Split
    columns: np.ndarray
    """The vocabulary, as column indices of those counts."""
    membership: csr_matrix
    """The labels of the training documents, as a documents × categories matrix."""
    method: JobMethod

    @property
    def selection_key(self) -> str:
        """Return a string that is equal for jobs which use the same documents and terms."""
        return f"{self.view} {self.split.key} {hash(self.columns.tobytes())}"

    def run(self, shared: SharedCounts) -> list[CacheEntry]:
        """Fit a classifier to the job's training documents, and apply it to its test documents.

        `shared` holds the whole corpus's term counts. Return a dict of results, such as
        predictions, for each of the job's cache keys: several if it tries several weighting
        schemes.
        """
        train, test = shared.select_for(self)
        return self.method(train, self.membership, test)
