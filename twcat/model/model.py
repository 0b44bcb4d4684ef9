"""A trained classifier that goes from texts to categories."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import Decisions, decide
from twcat.errors import TwcatError, plural
from twcat.limits import MIB
from twcat.model.calibration import LENGTH, Calibration, PerLabel
from twcat.model.encoder_stage import EncoderStage
from twcat.model.members import Member, Scorer
from twcat.readers.corpus import Document
from twcat.readers.frames import as_table_rows
from twcat.readers.in_memory import as_documents
from twcat.readers.table_rows import TableColumns
from twcat.text.bags import WORDS, Bags, side_by_side
from twcat.text.settings import Tokenizing
from twcat.text.vocabulary import Vocabulary

# Large, because a batch splits and scores each of its distinct pieces once.
_BATCH_DOCUMENTS = 16_000
_BATCH_CHARACTERS = 4 * MIB
_BATCH_CELLS = 1_000_000
# The compiled loops take a second or two to start. Plain Python does this much in that time.
_COMPILED_AFTER_CHARACTERS = 500_000
# Someone who sends a few texts at a time is waiting for each answer, and must not meet that pause.
_FEW_DOCUMENTS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `load_model` gives.

    `predict`, `predict_proba`, `predict_with_scores`, `categories`, `multilabel` and `settings` are
    public.
    """

    categories: list[str]
    """Largest first."""
    settings: dict[str, Any]
    """What `twcat train` chose: the leading member's scheme and classifier, and all `members`."""
    vocabulary: Vocabulary
    text_columns: tuple[str, ...]
    members: Sequence[Member]
    calibration: Calibration | None
    """None for a single scheme, of format 1 or from a config, which gives its own scores."""
    encoder_stage: EncoderStage | None = None
    _characters_seen: list[int] = field(default_factory=lambda: [0], init=False)

    def __repr__(self) -> str:
        others = len(self.settings.get("members", self.members)) - 1
        return (
            f"<twcat model: {self.settings['scheme']} with {self.settings['classifier']}"
            + (f" and {plural(others, 'other member')}" if others else "")
            + f", {len(self.categories)} categories>"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "members" in state else vars(_from_format_1_pickle(state)))

    @property
    def multilabel(self) -> bool:
        """Whether a text gets a list of categories, surest first, instead of one."""
        return isinstance(self.calibration, PerLabel)

    @property
    def table_columns(self) -> TableColumns:
        """Before format 3 only their names were kept, and several had to be named by the user."""
        own, names = self.vocabulary.table_columns, self.text_columns
        return own if own.text or not names else TableColumns(names, names[-1], (), len(names) > 1)

    def predict(self, texts: Iterable[Any]) -> list[Any]:
        """The category of each text."""
        return [names for each in self._decisions(texts) for names in self.answers(each)[0]]

    def predict_proba(self, texts: Iterable[Any]) -> np.ndarray:
        """Documents × categories, in the order of `categories`."""
        if self.calibration is None:
            raise TwcatError(
                "this model is of format 1 or a config's single scheme, and has no probabilities. "
                "Train it again as a blend, or use predict_with_scores."
            )
        parts = [scores for _, scores in self._decisions(texts)]
        return np.vstack([np.empty((0, len(self.categories))), *parts])

    def predict_with_scores(self, texts: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        """Each text's category and its probability, lazily. A single scheme gives a score."""
        for decisions in self._decisions(texts):
            yield from zip(*self.answers(decisions), strict=True)

    def answers(self, decisions: Decisions) -> tuple[list[Any], list[Any]]:
        """For each document its category and the score, or a list of each."""
        labels, scores = decisions
        if not self.multilabel:
            return self._names[labels].tolist(), scores[np.arange(len(labels)), labels].tolist()
        rows, codes = np.nonzero(labels)
        order = np.lexsort((-scores[rows, codes], rows))
        names, values = self._names[codes[order]].tolist(), scores[rows, codes][order].tolist()
        spans = [slice(*ends) for ends in pairwise([0, *np.cumsum(labels.sum(axis=1)).tolist()])]
        return [names[span] for span in spans], [values[span] for span in spans]

    def decide(self, documents: Sequence[Document]) -> Decisions:
        """For one batch."""
        documents = self._of_own_kind(documents)
        size = sum(map(len, documents))
        compiled = len(documents) > _FEW_DOCUMENTS or size > _COMPILED_AFTER_CHARACTERS
        if compiled:
            self._characters_seen[0] += size
            compiled = self._characters_seen[0] > _COMPILED_AFTER_CHARACTERS
        return self.decide_bags(self.vocabulary.count(documents, compiled), compiled, documents)

    def decide_bags(
        self, bags: Mapping[str, Bags], compiled: bool, texts: Sequence[Document] | None = None
    ) -> Decisions:
        """Without the `texts`, an encoder is not asked."""
        if self.calibration is None:
            (member,) = self.members
            return decide(member.fitted, member.weights.apply(self.joined_counts(bags)))
        coverage = {view: self.vocabulary.coverage(view, bags[view], compiled) for view in bags}
        coverage[LENGTH] = bags[WORDS].sizes
        scores = self.scorer.scores(bags, compiled)
        # An encoder's model may have no other members, and then starts from the priors.
        shape, weights = (len(coverage[LENGTH]), len(self.categories)), self.calibration.weights
        first = self.calibration.decide(scores or [np.zeros(shape) for _ in weights], coverage)
        if self.encoder_stage is None or texts is None:
            return first
        return self.encoder_stage.revised(texts, first, scores, coverage)

    def joined_counts(self, bags: Mapping[str, Bags]) -> csr_matrix:
        """What the one member of a model without calibration weights: all views side by side."""
        counts = side_by_side([bags[view] for view in self.vocabulary.terms])
        return counts.astype(float).sorted_indices()

    def batches(self, documents: Iterable[Document]) -> Iterator[list[Document]]:
        batch, size, (most_documents, most_characters) = [], 0, self.batch_limits
        for document in documents:
            batch.append(document)
            size += len(document)
            if size >= most_characters or len(batch) == most_documents:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.members)

    @cached_property
    def batch_limits(self) -> tuple[int, int]:
        """Documents, and characters."""
        n_documents = min(_BATCH_DOCUMENTS, max(100, _BATCH_CELLS // len(self.categories)))
        return n_documents, _BATCH_CHARACTERS

    @cached_property
    def _names(self) -> np.ndarray:
        return np.array(self.categories, dtype=object)

    def _decisions(self, texts: Iterable[Any]) -> Iterator[Decisions]:
        return map(
            self.decide, self.batches(as_documents(as_table_rows(texts, self.table_columns)))
        )

    def _of_own_kind(self, documents: Sequence[Document]) -> Sequence[Document]:
        of_text = self.vocabulary.tokenizing is not None
        if all(issubclass(kind, str) == of_text for kind in set(map(type, documents))):
            return documents
        if not of_text and not any(isinstance(each, str) and each for each in documents):
            return [document or {} for document in documents]  # missing ones
        kinds = ("texts", "counts") if of_text else ("counts", "texts")
        raise TwcatError(
            "this model was trained on {}, but the data holds {}. Use one kind.".format(*kinds)
        )


def _from_format_1_pickle(state: dict[str, Any]) -> Model:
    """While format 1 was current, a model held its one classifier and its terms itself."""
    tokenizing = state["tokenizing"] and Tokenizing(**vars(state["tokenizing"]))
    return Model(
        state["categories"],
        state["settings"],
        Vocabulary({WORDS: state["terms"]}, tokenizing),
        state["text_columns"],
        [Member(WORDS, state["settings"], state["weights"], state["fitted"])],
        None,
    )
