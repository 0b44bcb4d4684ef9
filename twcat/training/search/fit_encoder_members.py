"""Fit one candidate on an encoder's vectors to one split. `FitMembers` is its twin for counts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, identity, vstack

from twcat.classifiers.dense import KernelRidge, fit_kernel_ridge, fit_logistic
from twcat.classifiers.folds import rarest_labels
from twcat.experiment.jobs import Values
from twcat.experiment.sampling import sample_rows
from twcat.model.encoder_stage import EncoderMember
from twcat.model.packing import encoder_member_values, in_half_precision
from twcat.text.term_counts import TermCounts
from twcat.training.search.candidates import KERNEL, Candidate
from twcat.training.search.fit_members import SCALE_DOCUMENTS, for_all_categories, scale_of

# A kernel takes the square of its examples in memory and the cube in time, and a model holds them.
_MOST_EXAMPLES, _MOST_COEFFICIENTS = 10_000, 10_000_000


@dataclass(frozen=True, eq=False)
class FitEncoderMembers:
    candidate: Candidate
    seed: int
    multilabel: bool
    is_trained: np.ndarray
    keep: bool
    sample_weights: np.ndarray | None
    name_vectors: np.ndarray | None
    """For each category that is trained, its name as one more example."""

    def __call__(self, train: TermCounts, membership: csr_matrix, test: TermCounts) -> list[Values]:
        vectors = train.counts
        weights = np.ones(len(vectors)) if self.sample_weights is None else self.sample_weights
        weights, seen = weights / weights.mean(), vectors[:: 1 + len(vectors) // SCALE_DOCUMENTS]
        if (names := self.name_vectors) is not None:
            vectors, weights = np.vstack([vectors, names]), np.append(weights, np.ones(len(names)))
            membership = vstack([membership, identity(len(names))], format="csr")
        values: dict[str, Any] = {}
        for at, c in enumerate(self.candidate.costs):
            fitted = self._fit(vectors, membership, weights, c or 1.0)
            if self.keep:
                settings = {"classifier": self.candidate.classifier, "c": c}
                values |= encoder_member_values(EncoderMember(settings, fitted), f"{at}.")
            if len(test.sizes):
                if isinstance(fitted, KernelRidge):
                    scores, values["coverage"] = fitted.scores_and_nearness(test.counts)
                else:
                    scores = fitted.scores(test.counts)
                values[f"{at}.scores"] = for_all_categories(scores, self.is_trained)
                values[f"{at}.scale"] = scale_of(fitted.scores(seen))
        return [values]

    def _fit(
        self, vectors: np.ndarray, membership: csr_matrix, weights: np.ndarray, c: float
    ) -> Any:
        if self.candidate.classifier != KERNEL:
            return fit_logistic(vectors, membership, weights, c, self.multilabel)
        most = min(_MOST_EXAMPLES, _MOST_COEFFICIENTS // membership.shape[1])
        rows = sample_rows(rarest_labels(membership), most, None, self.seed)
        examples = in_half_precision(vectors[rows])
        kernel = fit_kernel_ridge(examples, membership[rows], weights[rows], c)
        return replace(kernel, coefficients=in_half_precision(kernel.coefficients))
