"""The second stage of a model with an encoder, for the texts that the words leave in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from twcat.classifiers.dense import DenseLinearModel, KernelRidge, unit_length
from twcat.classifiers.fitted import Decisions
from twcat.encoders.encoder import TextEncoder
from twcat.model.calibration import Calibration, Coverage
from twcat.text.term_counts import ENCODER

ALWAYS = 2.0
"""As `ask_below`, it is above any probability."""
_AVERAGED = 200


@dataclass(frozen=True, eq=False)
class EncoderMember:
    settings: dict[str, Any]
    fitted: DenseLinearModel | KernelRidge
    view = ENCODER


@dataclass(frozen=True, eq=False)
class EncoderStage:
    encoder: TextEncoder
    members: Sequence[EncoderMember]
    """The last is the kernel, whose examples also say how near a text is to the training texts."""
    calibration: Calibration
    """Of the model's own members and then these."""
    ask_below: float
    """The encoder is hundreds of times slower, so it is asked only below this `sureness`."""

    def doubted(self, texts: Sequence[Any], first: Decisions) -> np.ndarray:
        """The rows to ask about. A blank text has no meaning, and keeps the priors."""
        rows = np.flatnonzero(sureness(first) < self.ask_below).tolist()
        return np.array([row for row in rows if texts[row].strip()], dtype=int)

    def revised(
        self, texts: Sequence[Any], first: Decisions, scores: list[np.ndarray], coverage: Coverage
    ) -> Decisions:
        """From the first stage's decisions, and the scores and the coverage behind them."""
        if len(rows := self.doubted(texts, first)):
            own, nearness = member_scores(self.members, self.vectors([texts[x] for x in rows]))
            first.labels[rows], first.scores[rows] = self.calibration.decide(
                [*(of_member[rows] for of_member in scores), *own],
                {key: values[rows] for key, values in coverage.items()} | {ENCODER: nearness},
            )
        return first

    def from_average_to(self, text: str) -> list[np.ndarray]:
        """For each member, its mean scores for training texts, and below them those for this."""
        kernel = self.members[-1].fitted
        assert isinstance(kernel, KernelRidge)
        some = kernel.examples[:: 1 + len(kernel.examples) // _AVERAGED]
        scores, _ = member_scores(self.members, np.vstack([some, self.vectors([text])]))
        return [np.array([own[:-1].mean(axis=0), own[-1]]) for own in scores]

    def vectors(self, texts: Sequence[str]) -> np.ndarray:
        return unit_length(self.encoder.encode(texts))


def member_scores(
    members: Sequence[EncoderMember], vectors: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each member's documents × categories, and each document's nearness."""
    *linear, kernel = (member.fitted for member in members)
    assert isinstance(kernel, KernelRidge)
    of_kernel, nearness = kernel.scores_and_nearness(vectors)
    return [*(planes.scores(vectors) for planes in linear), of_kernel], nearness


def sureness(decisions: Decisions) -> np.ndarray:
    """The probability that a document's answer is right; with several labels, all of it."""
    labels, probabilities = decisions
    if labels.ndim == 1:
        return probabilities.max(axis=1)
    return np.where(labels, probabilities, 1 - probabilities).prod(axis=1)
