"""Compile loops into their cache, by running them on a few made-up texts."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.model.members import Member, MemberScorer
from twcat.text.settings import RICH_TERMS, TokenizerSettings
from twcat.text.term_counts import CHARACTERS, WORDS
from twcat.text.vocabulary import Vocabulary
from twcat.weighting.weights import TermWeights


def compile_predicting() -> None:
    """All that any model's linear members need."""
    terms, ones = {WORDS: ["12"], CHARACTERS: ["12"]}, np.ones((1, 2), np.float32)
    for stemming in ("porter", "none"):
        vocabulary = Vocabulary(terms, TokenizerSettings(**RICH_TERMS, stemming=stemming))
        bags = vocabulary.count(["12"], compiled=True)
    planes = SparseLinearModel(csr_matrix(ones), ones[0], ones[0])
    members = [Member(view, {}, TermWeights("log", 1, ones[:, :1]), planes) for view in terms]
    MemberScorer(members).scores(bags, compiled=True)
