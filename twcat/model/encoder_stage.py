"""The second stage of a model with an encoder, for the texts that the words leave in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from twcat.classifiers.dense import DenseLinearModel, KernelRidge, normalise_rows
from twcat.classifiers.fitted import Decisions
from twcat.encoders.encoder import TextEncoder
from twcat.model.calibration import Calibration, Coverage
from twcat.text.term_counts import ENCODER

ALWAYS_ASK = 2.0
"""This value of `ask_below` lies above any probability, so that every text is encoded."""
_EXAMPLES_IN_AVERAGE = 200


@dataclass(frozen=True, eq=False)
class EncoderMember:
    """A member of a blend that classifies the encoder's vectors."""

    settings: dict[str, Any]
    fitted: DenseLinearModel | KernelRidge
    view = ENCODER


@dataclass(frozen=True, eq=False)
class EncoderStage:
    """A sentence encoder and its classifiers, which revise the first stage's uncertain answers."""

    encoder: TextEncoder
    members: Sequence[EncoderMember]
    """The last is a kernel model, which also measures how near a text is to the training texts."""
    calibration: Calibration
    """This combines the scores of the first stage's members, followed by those of this stage."""
    ask_below: float
    """A text is encoded only if its `confidence` is below this, as encoding is very slow."""

    def uncertain_rows(self, texts: Sequence[Any], decisions: Decisions) -> np.ndarray:
        """Return the indices of the texts to classify again with the slower sentence encoder.

        `decisions` holds the labels and probabilities that were predicted from term counts. A text
        is chosen if its probability of being right is below the model's threshold. Blank texts are
        left out, since they have no meaning to encode.
        """
        rows = np.flatnonzero(confidence(decisions) < self.ask_below).tolist()
        return np.array([row for row in rows if texts[row].strip()], dtype=int)

    def revise_uncertain(
        self,
        texts: Sequence[Any],
        decisions: Decisions,
        scores: list[np.ndarray],
        coverage: Coverage,
    ) -> Decisions:
        """Classify the texts with unsure predictions again, now also using the sentence encoder.

        `decisions`, the labels and probabilities predicted from term counts, is updated in place
        and returned. `scores` holds a documents × categories array from each classifier of those
        counts. `coverage` maps "length" to each document's number of letters, and each kind of
        term, such as "words", to the share of each document that is in the vocabulary.
        """
        rows = self.uncertain_rows(texts, decisions)
        if len(rows):
            encoder_scores, nearness = self._score(self._encode([texts[row] for row in rows]))
            all_scores = [*(member_scores[rows] for member_scores in scores), *encoder_scores]
            row_coverage = {view: values[rows] for view, values in coverage.items()}
            revised = self.calibration.decide(all_scores, row_coverage | {ENCODER: nearness})
            decisions.labels[rows], decisions.scores[rows] = revised
        return decisions

    def average_and_text_scores(self, text: str) -> list[np.ndarray]:
        """Return a 2 × categories array of scores for each classifier of the encoder's vectors.

        The first row is the mean over a sample of the training texts, and the second is for `text`.
        """
        kernel_model = self.members[-1].fitted
        assert isinstance(kernel_model, KernelRidge)
        step = 1 + len(kernel_model.examples) // _EXAMPLES_IN_AVERAGE
        scores, _ = self._score(np.vstack([kernel_model.examples[::step], self._encode([text])]))
        return [np.array([rows[:-1].mean(axis=0), rows[-1]]) for rows in scores]

    def _encode(self, texts: Sequence[str]) -> np.ndarray:
        """Return the encoder's vector for each text, scaled to length 1."""
        return normalise_rows(self.encoder.encode(texts))

    def _score(self, vectors: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Return each classifier's documents × categories scores for the encoder's vectors.

        The second result says, from about 0 to 1, how near each vector is to the training texts.
        """
        *linear_models, kernel_model = (member.fitted for member in self.members)
        assert isinstance(kernel_model, KernelRidge)
        kernel_scores, nearness = kernel_model.score_with_nearness(vectors)
        return [*(model.scores(vectors) for model in linear_models), kernel_scores], nearness


def confidence(decisions: Decisions) -> np.ndarray:
    """Return the probability that each document's prediction is entirely right.

    `decisions` is the pair (predicted labels, documents × categories probabilities). The result is
    the highest probability or, if multi-label, the product over all labels of the probability that
    its yes or no is right.
    """
    labels, probabilities = decisions
    if labels.ndim == 1:
        return probabilities.max(axis=1)
    return np.where(labels, probabilities, 1 - probabilities).prod(axis=1)
