"""Fill the cache of compiled loops in advance, as `twcat cache compile` does."""

from pathlib import Path

import numpy as np

from twcat.base.errors import RunError
from twcat.model.warm_up import LAST_LOOP, compile_prediction_loops
from twcat.runtime import jit_cache
from twcat.training.estimator import TextClassifier


def compile_ahead() -> Path:
    """Compile the numba code that predicts and trains, and return the folder that caches it."""
    compile_prediction_loops()
    folder = jit_cache.find_cached_loop(*LAST_LOOP)
    if folder is None:
        tried = " or ".join(map(str, jit_cache.cache_folders()))
        raise RunError(
            f"cannot write the compiled code to {tried}. Set NUMBA_CACHE_DIR to a writable folder."
        )
    _compile_training_loops()
    return folder


def _compile_training_loops() -> None:
    """Train a single-label and a multi-label model on made-up texts, to compile their loops."""
    rng = np.random.RandomState(0)
    # The solver has a version for few categories and one for many: 21 and 3 exercise them all.
    labels = rng.randint(21, size=4000)
    texts = [" ".join(f"w{x}" for x in rng.randint(label, 500, size=80)) for label in labels]
    indicators = np.eye(3)[labels % 3]
    indicators[labels == 0, 1] = 1
    for y in (labels, indicators):
        TextClassifier(effort="quick", folds=2).fit(texts, y)
