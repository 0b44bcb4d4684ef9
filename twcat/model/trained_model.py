"""A trained classifier that goes from texts to categories."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.errors import TwcatError, options_as_arguments, plural
from twcat.base.limits import MIB
from twcat.classifiers.fitted import Decisions, decide_with_fallback
from twcat.model.answers import Answers, category_names_and_scores
from twcat.model.calibration import LENGTH, Calibration, PerLabelCalibration
from twcat.model.encoder_stage import EncoderStage
from twcat.model.members import Member, MemberScorer
from twcat.model.warm_up import WarmUp
from twcat.readers.corpus import Document, split_into_batches
from twcat.readers.frames import table_to_documents
from twcat.readers.in_memory import to_documents
from twcat.readers.table_rows import TableColumns
from twcat.runtime import thresholds
from twcat.text.settings import TokenizerSettings
from twcat.text.term_counts import WORDS, TermCounts, join_views
from twcat.text.vocabulary import Vocabulary

# Batches are large because each distinct word in a batch is split and scored only once. Batches
# twice as large would be a tenth faster, and take 40 MB more for each thread.
_BATCH_DOCUMENTS = 8000
_BATCH_CHARACTERS = 2 * MIB
_BATCH_SCORES = 500_000
# Each call counts as this much text, since it has a fixed cost and suggests that more will follow.
_CHARACTERS_PER_CALL = 20_000
# The plain code checks after this much text whether the compiled code has become ready.
_CHARACTERS_BETWEEN_CHECKS = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained text classifier, as `twcat.load_model` returns it.

    Its public interface is `predict`, `predict_proba`, `predict_with_scores`, `categories`,
    `multilabel` and `settings`.
    """

    categories: list[str]
    """The names of the categories, from the largest in the training data to the smallest."""
    settings: dict[str, Any]
    """What training chose: the leading member's scheme and classifier, and all the `members`."""
    vocabulary: Vocabulary
    text_columns: tuple[str, ...]
    members: Sequence[Member]
    calibration: Calibration | None
    """This is None for a model of one scheme, from format 1 or a config, which gives raw scores."""
    encoder_stage: EncoderStage | None = None

    def __repr__(self) -> str:
        n_others = len(self.settings.get("members", self.members)) - 1
        others = f" and {plural(n_others, 'other member')}" if n_others else ""
        leader = f"{self.settings['scheme']} with {self.settings['classifier']}"
        return f"<twcat model: {leader}{others}, {len(self.categories)} categories>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle from before format 3. Newer pickles hold the model's file instead."""
        vars(self).update(state if "members" in state else vars(_from_format_1_pickle(state)))

    @property
    def multilabel(self) -> bool:
        """Return whether a text gets a list of categories, most probable first, instead of one."""
        return isinstance(self.calibration, PerLabelCalibration)

    @cached_property
    def table_columns(self) -> TableColumns:
        """Return which text and non-text columns the model expects when it is given a table.

        Models from before file format 3 stored only the names of their text columns.
        """
        stored, names = self.vocabulary.table_columns, self.text_columns
        if stored.text or not names:
            return stored
        return TableColumns(names, names[-1], (), len(names) > 1)

    def predict(
        self, texts: Iterable[Any], *, top: int | None = None, min_score: float | None = None
    ) -> list[Any]:
        """Predict the category of each text.

        Parameters
        ----------
        texts : iterable of str, or a table with the columns that the model was trained on
        top : int, optional
            Return for each text a list of this many categories, most probable first.
        min_score : float, optional
            Leave out categories whose score is below this. Without `top`, the answer is then None.

        Returns
        -------
        list
            One answer for each text. A multi-label model always answers with a list, and `top` or
            `min_score` replaces its own cut-offs.
        """
        if top is None and min_score is None:
            batches = self._decide_in_batches(texts)
            return [answer for decisions in batches for answer in self.answers(decisions)[0]]
        with options_as_arguments():
            answers = Answers(self, top, min_score)
        batches = self._decide_in_batches(texts)
        return [answer for decisions in batches for answer in answers.categories(decisions)]

    def predict_proba(self, texts: Iterable[Any]) -> np.ndarray:
        """Return the probabilities, with a row per text and a column for each of `categories`."""
        if self.calibration is None:
            raise TwcatError(
                "this model has no probabilities, because it is a single classifier from a config "
                "or from model format 1. Use predict_with_scores, or train it again with "
                "`twcat train`."
            )
        batches = [decisions.scores for decisions in self._decide_in_batches(texts)]
        return np.vstack([np.empty((0, len(self.categories))), *batches])

    def predict_with_scores(self, texts: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        """Yield each text's category and its probability, reading the texts a batch at a time.

        A multi-label model yields two lists. A model without probabilities yields its raw score.
        """
        for decisions in self._decide_in_batches(texts):
            yield from zip(*self.answers(decisions), strict=True)

    def answers(self, decisions: Decisions) -> tuple[list[Any], list[Any]]:
        """Return a list of each document's predicted category name, and a list of their scores.

        `decisions` is the pair (predicted labels, documents × categories scores). For a multi-label
        model, each document has a list of names and a list of scores.
        """
        return category_names_and_scores(decisions, self._category_names)

    def decide(self, documents: Sequence[Document]) -> Decisions:
        """Classify one batch of documents, and return (labels, documents × categories scores).

        The labels are a category index per document or, if multi-label, a boolean per document and
        category. Plain Python is used until the numba code is loaded, with identical results.
        """
        documents = self._check_input_kind(documents)
        warm_up = self._warm_up
        if not warm_up.is_done:
            self._warm_up_if_worthwhile(sum(map(len, documents)))
        if warm_up.is_done or not documents:
            return self._count_and_decide(documents, compiled=warm_up.is_done)
        parts = []
        n_done = 0
        for batch in split_into_batches(documents, _CHARACTERS_BETWEEN_CHECKS):
            if warm_up.is_done:
                parts.append(self._count_and_decide(documents[n_done:], compiled=True))
                break
            parts.append(self._count_and_decide(batch, compiled=False))
            n_done += len(batch)
        return Decisions(*map(np.concatenate, zip(*parts, strict=True)))

    def decide_counts(
        self,
        counts: Mapping[str, TermCounts],
        compiled: bool,
        texts: Sequence[Document] | None = None,
    ) -> Decisions:
        """Classify documents from their counts; return (labels, documents × categories scores).

        The labels are a category index per document or, if multi-label, a boolean per document and
        category. `counts` is keyed by the kind of term, such as "words" or "characters". `compiled`
        selects the numba code. The model's sentence encoder is used only if the documents' `texts`
        are given.
        """
        if self.calibration is None:
            (member,) = self.members
            return decide_with_fallback(
                member.fitted, member.weights.apply(self.join_counts(counts))
            )
        coverage = {view: self.vocabulary.coverage(view, counts[view], compiled) for view in counts}
        coverage[LENGTH] = counts[WORDS].sizes.astype(float)
        scores = self.scorer.scores(counts, compiled)
        if scores:
            decisions = self.calibration.decide(scores, coverage)
        else:  # a model whose only members belong to its encoder starts from the priors
            shape = (len(coverage[LENGTH]), len(self.categories))
            zeros = [np.zeros(shape) for _ in self.calibration.weights]
            decisions = self.calibration.decide(zeros, coverage)
        if self.encoder_stage is None or texts is None:
            return decisions
        return self.encoder_stage.revise_uncertain(texts, decisions, scores, coverage)

    def join_counts(self, counts: Mapping[str, TermCounts]) -> csr_matrix:
        """Return one documents × terms matrix with the counts of each kind of term side by side.

        `counts` is keyed by the kind, such as "words". A model of a single classifier takes this.
        """
        joined = join_views([counts[view] for view in self.vocabulary.terms])
        return joined.astype(float).sorted_indices()

    @property
    def has_compiled_code(self) -> bool:
        """Return whether the numba code is loaded, so that threads can predict in parallel."""
        return self._warm_up.is_done

    def load_compiled_code(self, wait: bool = False) -> None:
        """Start loading the fast numba code in the background. With `wait`, block until it ends."""
        self._warm_up.start(self._call_compiled_loops)
        if wait:
            self._warm_up.wait(also_for_compiler=True)

    def batches(self, documents: Iterable[Document]) -> Iterator[list[Document]]:
        """Split the documents into lists that are small enough to be classified at once."""
        max_documents, max_characters = self.batch_limits
        return split_into_batches(documents, max_characters, max_documents)

    @cached_property
    def batch_limits(self) -> tuple[int, int]:
        """Return the most documents and the most characters that one batch should hold."""
        max_documents = min(_BATCH_DOCUMENTS, max(100, _BATCH_SCORES // len(self.categories)))
        return max_documents, _BATCH_CHARACTERS

    @cached_property
    def scorer(self) -> MemberScorer:
        """Return the object that scores documents with each of the model's classifiers."""
        return MemberScorer(self.members)

    @cached_property
    def _warm_up(self) -> WarmUp:
        """Return the object that loads this model's compiled code in the background."""
        return WarmUp()

    @cached_property
    def _category_names(self) -> np.ndarray:
        """Return `categories` as an array, which an array of indices can select from."""
        return np.array(self.categories, dtype=object)

    def _warm_up_if_worthwhile(self, n_characters: int) -> None:
        """Count the characters classified so far, and start loading the numba code once it pays.

        `n_characters` is the size of the next batch. A batch that is large by itself waits for the
        loading, which is then the faster way.
        """
        self._warm_up.characters_seen += n_characters + _CHARACTERS_PER_CALL
        if self._warm_up.characters_seen > thresholds.CHARACTERS_TO_PREDICT:
            self.load_compiled_code()
            if n_characters > thresholds.CHARACTERS_TO_PREDICT:
                self._warm_up.wait()

    def _call_compiled_loops(self) -> None:
        """Classify an empty document with the compiled code, so that all of it gets loaded."""
        empty_document: Document = "" if self.vocabulary.tokenizing else {}
        self.decide_counts(self.vocabulary.count([empty_document], True), compiled=True)

    def _count_and_decide(self, documents: Sequence[Document], compiled: bool) -> Decisions:
        """Count the documents' terms and classify them, with the numba code if `compiled`.

        Return the pair (labels, documents × categories scores). The labels are a category index per
        document or, if multi-label, a boolean per document and category.
        """
        return self.decide_counts(self.vocabulary.count(documents, compiled), compiled, documents)

    def _decide_in_batches(self, texts: Iterable[Any]) -> Iterator[Decisions]:
        """Convert a caller's texts or table to documents, and lazily classify them in batches.

        Each batch gives the pair (labels, documents × categories scores). The labels are a category
        index per document or, if multi-label, a boolean per document and category.
        """
        if type(texts) is list and set(map(type, texts)) == {str}:  # nothing to convert
            documents: Iterable[Document] = texts
        else:
            documents = to_documents(table_to_documents(texts, self.table_columns))
        return map(self.decide, self.batches(documents))

    def _check_input_kind(self, documents: Sequence[Document]) -> Sequence[Document]:
        """Return the documents, or raise `TwcatError` if the model was trained on the other kind.

        The two kinds are texts and dicts of term counts. For a model of counts, a missing document
        arrives as "" and is returned as an empty dict.
        """
        takes_texts = self.vocabulary.tokenizing is not None
        if {issubclass(kind, str) for kind in set(map(type, documents))} <= {takes_texts}:
            return documents
        has_text = any(isinstance(document, str) and document for document in documents)
        if not takes_texts and not has_text:
            return [document or {} for document in documents]
        expected, received = ("texts", "counts") if takes_texts else ("counts", "texts")
        raise TwcatError(
            f"this model was trained on {expected}, but the data holds {received}. Give it "
            f"{expected}, or train a model on {received}."
        )


def _from_format_1_pickle(state: dict[str, Any]) -> Model:
    """Build a model from a pickle of the first release, which held a single classifier."""
    tokenizing = state["tokenizing"] and TokenizerSettings(**vars(state["tokenizing"]))
    return Model(
        categories=state["categories"],
        settings=state["settings"],
        vocabulary=Vocabulary({WORDS: state["terms"]}, tokenizing),
        text_columns=state["text_columns"],
        members=[Member(WORDS, state["settings"], state["weights"], state["fitted"])],
        calibration=None,
    )
