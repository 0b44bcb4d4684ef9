"""Generate labelled texts from Zipf-distributed words and a few keywords of each category."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

VOCABULARY_SIZE = 200_000
WORDS_PER_DOCUMENT = 60
KEYWORDS_PER_CATEGORY = 40
KEYWORD_SHARE = 0.06
CATEGORY_SIZE_EXPONENT = -0.7
_DOCUMENTS_PER_BLOCK = 200_000


def generate_texts(n_documents: int, n_categories: int, seed: int) -> tuple[list[str], list[str]]:
    """Return random texts and their labels.

    The seed changes only the documents. The vocabulary and each category's keywords stay the same.
    """
    fixed_rng = np.random.RandomState(0)
    vocabulary = _make_vocabulary(fixed_rng)
    keywords = fixed_rng.randint(VOCABULARY_SIZE, size=(n_categories, KEYWORDS_PER_CATEGORY))

    rng = np.random.RandomState(seed)
    category_shares = _make_power_law(n_categories, CATEGORY_SIZE_EXPONENT)
    labels = rng.choice(n_categories, n_documents, p=category_shares)
    shape = (n_documents, WORDS_PER_DOCUMENT)
    is_keyword = rng.rand(*shape) < KEYWORD_SHARE
    drawn_keywords = keywords[labels[:, None], rng.randint(KEYWORDS_PER_CATEGORY, size=shape)]
    common_words = rng.choice(VOCABULARY_SIZE, shape, p=_make_power_law(VOCABULARY_SIZE, -1))
    words = vocabulary[np.where(is_keyword, drawn_keywords, common_words)]
    return list(map(" ".join, words)), [f"c{label}" for label in labels]


def write_generated(path: Path, n_documents: int, n_categories: int, seed: int) -> None:
    """Write generated texts to a CSV file, in blocks to save memory. Each block has a new seed."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(("text", "label"))
        for block, start in enumerate(range(0, n_documents, _DOCUMENTS_PER_BLOCK)):
            block_size = min(_DOCUMENTS_PER_BLOCK, n_documents - start)
            texts, labels = generate_texts(block_size, n_categories, seed + 100 * block)
            writer.writerows(zip(texts, labels, strict=True))


def write_labelled(path: Path, texts: Iterable[object], labels: Sequence[str]) -> None:
    """Write a CSV file with the columns `text` and `label`."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(("text", "label"))
        writer.writerows(zip(texts, labels, strict=True))


def _make_vocabulary(rng: np.random.RandomState) -> np.ndarray:
    """Return an array of random words of 4 to 9 letters."""
    alphabet = np.array(list("abcdefghijklmnopqrstuvwxyz"))
    letters = alphabet[rng.randint(len(alphabet), size=(VOCABULARY_SIZE, 9))]
    lengths = rng.randint(4, 10, VOCABULARY_SIZE)
    words = ["".join(row[:length]) for row, length in zip(letters, lengths, strict=True)]
    return np.array(words, object)


def _make_power_law(n_ranks: int, exponent: float) -> np.ndarray:
    """Return probabilities that are proportional to each rank raised to the exponent."""
    weights = np.arange(1.0, n_ranks + 1) ** exponent
    return weights / weights.sum()
