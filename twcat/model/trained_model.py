"""A trained classifier that goes from texts to categories."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.errors import TwcatError, options_as_arguments, plural
from twcat.base.limits import MIB
from twcat.classifiers.fitted import Decisions, decide
from twcat.model.answers import Answers, named
from twcat.model.calibration import LENGTH, Calibration, PerLabelCalibration
from twcat.model.encoder_stage import EncoderStage
from twcat.model.members import Member, MemberScorer
from twcat.model.warm_up import WarmUp
from twcat.readers.corpus import Document, split_into_batches
from twcat.readers.frames import as_table_rows
from twcat.readers.in_memory import as_documents
from twcat.readers.table_rows import TableColumns
from twcat.runtime import thresholds
from twcat.text.settings import TokenizerSettings
from twcat.text.term_counts import WORDS, TermCounts, join_views
from twcat.text.vocabulary import Vocabulary

# Large, because a batch splits and scores each of its distinct pieces once. Twice as large
# would be a tenth faster, and take 40 MB more for each thread.
_BATCH_DOCUMENTS = 8000
_BATCH_CHARACTERS = 2 * MIB
_BATCH_CELLS = 500_000
_CHARACTERS_PER_CALL = 20_000  # what a call costs beside its texts, and a sign of more to come
# The plain path looks this often whether the compiled one is ready.
_PLAIN_CHARACTERS = 200_000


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

    def __repr__(self) -> str:
        others = len(self.settings.get("members", self.members)) - 1
        return (
            f"<twcat model: {self.settings['scheme']} with {self.settings['classifier']}"
            + (f" and {plural(others, 'other member')}" if others else "")
            + f", {len(self.categories)} categories>"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """For a pickle from before format 3."""
        vars(self).update(state if "members" in state else vars(_from_format_1_pickle(state)))

    @property
    def multilabel(self) -> bool:
        """Whether a text gets a list of categories, surest first, instead of one."""
        return isinstance(self.calibration, PerLabelCalibration)

    @cached_property
    def table_columns(self) -> TableColumns:
        """Before format 3 only their names were kept, and several had to be named by the user."""
        own, names = self.vocabulary.table_columns, self.text_columns
        return own if own.text or not names else TableColumns(names, names[-1], (), len(names) > 1)

    def predict(
        self, texts: Iterable[Any], *, top: int | None = None, min_score: float | None = None
    ) -> list[Any]:
        """The category of each text, or None if its score is below `min_score`.

        With `top`, a list of the likeliest so many, without those below `min_score`. With several
        labels there is always a list, and either takes the place of the model's cut-offs.
        """
        if top is None and min_score is None:
            return [names for each in self._decisions(texts) for names in self.answers(each)[0]]
        with options_as_arguments():
            answers = Answers(self, top, min_score)
        return [names for each in self._decisions(texts) for names in answers.categories(each)]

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
        return named(decisions, self._names)

    def decide(self, documents: Sequence[Document]) -> Decisions:
        """For one batch. The plain and the compiled path give the same bits."""
        documents, warm_up = self._of_own_kind(documents), self._warm_up
        if not warm_up.is_done:
            size = sum(map(len, documents))
            warm_up.work_seen += size + _CHARACTERS_PER_CALL
            if warm_up.work_seen > thresholds.CHARACTERS_TO_PREDICT:
                self.get_ready()
                if size > thresholds.CHARACTERS_TO_PREDICT:
                    warm_up.wait()
        if warm_up.is_done or not documents:
            return self._decide(documents, warm_up.is_done)
        parts, done = [], 0
        for some in split_into_batches(documents, _PLAIN_CHARACTERS):
            if warm_up.is_done:
                parts.append(self._decide(documents[done:], True))
                break
            parts.append(self._decide(some, False))
            done += len(some)
        return Decisions(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def is_ready(self) -> bool:
        """Whether it is on the compiled path, where threads run side by side."""
        return self._warm_up.is_done

    def get_ready(self, wait: bool = False) -> None:
        """Start on the compiled path, in the background."""
        self._warm_up.start(self._run_loops)
        if wait:
            self._warm_up.wait(also_for_compiler=True)

    def _run_loops(self) -> None:
        self.decide_bags(
            self.vocabulary.count(["" if self.vocabulary.tokenizing else {}], True), True
        )

    def _decide(self, documents: Sequence[Document], compiled: bool) -> Decisions:
        return self.decide_bags(self.vocabulary.count(documents, compiled), compiled, documents)

    def decide_bags(
        self,
        bags: Mapping[str, TermCounts],
        compiled: bool,
        texts: Sequence[Document] | None = None,
    ) -> Decisions:
        """Without the `texts`, an encoder is not asked."""
        if self.calibration is None:
            (member,) = self.members
            return decide(member.fitted, member.weights.apply(self.joined_counts(bags)))
        coverage = {view: self.vocabulary.coverage(view, bags[view], compiled) for view in bags}
        coverage[LENGTH] = bags[WORDS].sizes.astype(float)
        scores = self.scorer.scores(bags, compiled)
        # An encoder's model may have no other members, and then starts from the priors.
        shape, weights = (len(coverage[LENGTH]), len(self.categories)), self.calibration.weights
        first = self.calibration.decide(scores or [np.zeros(shape) for _ in weights], coverage)
        if self.encoder_stage is None or texts is None:
            return first
        return self.encoder_stage.revised(texts, first, scores, coverage)

    def joined_counts(self, bags: Mapping[str, TermCounts]) -> csr_matrix:
        """What the one member of a model without calibration weights: all views side by side."""
        counts = join_views([bags[view] for view in self.vocabulary.terms])
        return counts.astype(float).sorted_indices()

    def batches(self, documents: Iterable[Document]) -> Iterator[list[Document]]:
        most_documents, most_characters = self.batch_limits
        return split_into_batches(documents, most_characters, most_documents)

    @cached_property
    def _warm_up(self) -> WarmUp:
        return WarmUp()

    @cached_property
    def scorer(self) -> MemberScorer:
        return MemberScorer(self.members)

    @cached_property
    def batch_limits(self) -> tuple[int, int]:
        """Documents, and characters."""
        n_documents = min(_BATCH_DOCUMENTS, max(100, _BATCH_CELLS // len(self.categories)))
        return n_documents, _BATCH_CHARACTERS

    @cached_property
    def _names(self) -> np.ndarray:
        return np.array(self.categories, dtype=object)

    def _decisions(self, texts: Iterable[Any]) -> Iterator[Decisions]:
        if type(texts) is list and set(map(type, texts)) == {str}:  # nothing to convert
            documents: Iterable[Document] = texts
        else:
            documents = as_documents(as_table_rows(texts, self.table_columns))
        return map(self.decide, self.batches(documents))

    def _of_own_kind(self, documents: Sequence[Document]) -> Sequence[Document]:
        of_text = self.vocabulary.tokenizing is not None
        if {issubclass(kind, str) for kind in set(map(type, documents))} <= {of_text}:
            return documents
        if not of_text and not any(isinstance(each, str) and each for each in documents):
            return [document or {} for document in documents]  # missing ones
        kinds = ("texts", "counts") if of_text else ("counts", "texts")
        raise TwcatError(
            "this model was trained on {}, but the data holds {}. Use one kind.".format(*kinds)
        )


def _from_format_1_pickle(state: dict[str, Any]) -> Model:
    """While format 1 was current, a model held its one classifier and its terms itself."""
    tokenizing = state["tokenizing"] and TokenizerSettings(**vars(state["tokenizing"]))
    return Model(
        state["categories"],
        state["settings"],
        Vocabulary({WORDS: state["terms"]}, tokenizing),
        state["text_columns"],
        [Member(WORDS, state["settings"], state["weights"], state["fitted"])],
        None,
    )
