"""Compile loops into their cache, by running them on a few made-up texts."""

from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix

from twcat import loop_cache
from twcat.classifiers.sparse_planes import SparsePlanes
from twcat.errors import RunError
from twcat.model.members import Member, Scorer
from twcat.model.warm_up import LAST_LOOP
from twcat.text.bags import CHARACTERS, WORDS
from twcat.text.settings import RICH_TERMS, Tokenizing
from twcat.text.vocabulary import Vocabulary
from twcat.weighting.weights import Weights


def compile_ahead() -> Path:
    """Gives the folder that holds them."""
    compile_predicting()
    if (folder := loop_cache.holder(*LAST_LOOP)) is None:
        places = " or ".join(map(str, loop_cache.folders()))
        raise RunError(f"cannot write to {places}. Name a writable folder in NUMBA_CACHE_DIR.")
    _compile_training()
    return folder


def compile_predicting() -> None:
    """All that any model's linear members need."""
    terms, ones = {WORDS: ["12"], CHARACTERS: ["12"]}, np.ones((1, 2), np.float32)
    for stemming in ("porter", "none"):
        vocabulary = Vocabulary(terms, Tokenizing(**RICH_TERMS, stemming=stemming))
        bags = vocabulary.count(["12"], compiled=True)
    planes = SparsePlanes(csr_matrix(ones), ones[0], ones[0])
    members = [Member(view, {}, Weights("log", 1, ones[:, :1]), planes) for view in terms]
    Scorer(members).scores(bags, compiled=True)


def _compile_training() -> None:
    """Those of the default blend, for one label and for several."""
    from twcat.model.estimator import TextClassifier

    rng = np.random.RandomState(0)
    labels = rng.randint(21, size=4000)  # with the three below, each width of the solver
    texts = [" ".join(f"w{x}" for x in rng.randint(label, 500, size=80)) for label in labels]
    for y in (labels, np.eye(3)[labels % 3] + np.eye(3)[1] * (labels == 0)[:, None]):
        TextClassifier(effort="quick", folds=2).fit(texts, y)
