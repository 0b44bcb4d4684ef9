"""A job: what a worker, here or on a cluster, is sent and what it does with it."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import LabelSets, Remarks
from twcat.classifiers.settings import Learner
from twcat.experiment.splits import Split
from twcat.weighting.weights import Weights

Answer = list[tuple[np.ndarray | LabelSets, Remarks]]


class Work(Protocol):
    """Any job. `shared` is what its workers were given once, such as the counts."""

    def run(self, shared: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Job:
    """With the corpus's counts, this is all that a worker needs. It never sees a test label."""

    task: str
    learner: Learner
    split: Split
    columns: np.ndarray
    labels: np.ndarray | csr_matrix
    schemes: list[Weights]

    def run(self, counts: csr_matrix) -> Answer:
        from threadpoolctl import threadpool_limits

        from twcat.classifiers.tasks import predict

        train, test = (
            counts[rows][:, self.columns] for rows in (self.split.train, self.split.test)
        )
        # The workers already fill the cores, and threads could change the order of additions.
        with threadpool_limits(1):
            return list(predict(self.task, self.learner, self.schemes, train, self.labels, test))
