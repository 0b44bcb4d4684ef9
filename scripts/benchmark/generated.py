"""Generated corpora of any size: Zipf-like words, a few of them from the document's category."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

N_WORDS, PER_DOCUMENT = 200_000, 60
OWN_WORDS, OWN_SHARE = 40, 0.06
SIZE_EXPONENT = -0.7
_BLOCK = 200_000


def generate(n_documents: int, n_categories: int, seed: int) -> tuple[list[str], list[str]]:
    """The seed draws the documents. The words and the categories are always the same."""
    fixed, rng = np.random.RandomState(0), np.random.RandomState(seed)
    letters = np.array(list("abcdefghijklmnopqrstuvwxyz"))[fixed.randint(26, size=(N_WORDS, 9))]
    lengths = fixed.randint(4, 10, N_WORDS)
    words = np.array(["".join(row[:n]) for row, n in zip(letters, lengths, strict=True)], object)
    own = fixed.randint(N_WORDS, size=(n_categories, OWN_WORDS))
    labels = rng.choice(n_categories, n_documents, p=_falling(n_categories, SIZE_EXPONENT))
    shape = (n_documents, PER_DOCUMENT)
    chosen = np.where(
        rng.rand(*shape) < OWN_SHARE,
        own[labels[:, None], rng.randint(OWN_WORDS, size=shape)],
        rng.choice(N_WORDS, shape, p=_falling(N_WORDS, -1)),
    )
    return list(map(" ".join, words[chosen])), [f"c{label}" for label in labels]


def write_generated(path: Path, n_documents: int, n_categories: int, seed: int) -> None:
    """A block at a time, each with a seed of its own."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(("text", "label"))
        for block, first in enumerate(range(0, n_documents, _BLOCK)):
            drawn = generate(min(_BLOCK, n_documents - first), n_categories, seed + 100 * block)
            writer.writerows(zip(*drawn, strict=True))


def write_labelled(path: Path, texts: Iterable[object], labels: Sequence[str]) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([("text", "label"), *zip(texts, labels, strict=True)])


def _falling(n: int, exponent: float) -> np.ndarray:
    weights = np.arange(1.0, n + 1) ** exponent
    return weights / weights.sum()
