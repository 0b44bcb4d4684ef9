"""A job: what a worker, here or on a cluster, is sent and what it does with it."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from twcat.experiment.splits import Split
from twcat.text.term_counts import TermCounts

Values = dict[str, Any]
"""A cache entry."""


class Method(Protocol):
    def __call__(
        self, train: TermCounts, membership: csr_matrix, test: TermCounts, /
    ) -> list[Values]:
        """Fit to the training documents, and answer for the test documents."""


@dataclass(eq=False)
class SharedCounts:
    """What each worker is given once: the counts, by name. It holds no label."""

    bags: Mapping[str, TermCounts]
    keeps_latest: bool = False
    """Whether the latest selection is used again, by jobs that leave their input unchanged."""
    _latest: tuple[str, Any, list[TermCounts]] | None = field(default=None, init=False)
    _lock: Any = field(default_factory=threading.Lock, init=False)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return SharedCounts, (self.bags, self.keeps_latest)

    def selection(self, job: "Job") -> list[TermCounts]:
        """The job's training and test documents, over its vocabulary."""
        bags, parts = self.bags[job.counts], (job.split.train, job.split.test)
        if not self.keeps_latest:
            return [bags.selected(rows, job.columns) for rows in parts]
        with self._lock:
            if self._latest is None or self._latest[0] != job.data_key:
                self._latest = job.data_key, threading.Lock(), []
            _, filling, found = self._latest
        with filling:
            found[:] = found or [bags.selected(rows, job.columns) for rows in parts]
            return list(found)


@dataclass(frozen=True, eq=False)
class Job:
    """With `SharedCounts`, all that a worker needs. It holds no test label and no user's code."""

    keys: Sequence[str]
    """In the cache, of each entry that the method gives."""
    counts: str
    split: Split
    columns: np.ndarray
    membership: csr_matrix
    """Of the training documents."""
    method: Method

    @property
    def data_key(self) -> str:
        return f"{self.counts} {self.split.key} {hash(self.columns.tobytes())}"

    def run(self, shared: SharedCounts) -> list[Values]:
        train, test = shared.selection(self)
        return self.method(train, self.membership, test)
