"""How words were written before folding, so that they can be shown to a person."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice

from twcat.readers.corpus import Document
from twcat.text.tokens import Tokenizer

_MOST_TEXTS, _MOST_CHARACTERS = 100_000, 1_000_000


def usual_spellings(documents: Iterable[Document], tokenizer: Tokenizer) -> dict[str, str]:
    """By folded word, its commonest spelling in the first texts, where that is another."""
    if tokenizer.settings.folding == "case":
        return {}
    pieces: Counter[str] = Counter()
    n_characters = 0
    for text in islice(documents, _MOST_TEXTS):
        if isinstance(text, str) and not text.isascii():
            pieces.update(text.split())
            if (n_characters := n_characters + len(text)) > _MOST_CHARACTERS:
                break
    gentle = Tokenizer(tokenizer.settings.model_copy(update={"folding": "case"}))
    words: Counter[str] = Counter()
    for piece, count in pieces.items():
        for word in gentle.spaced_words(piece):
            words[word] += count
    found: dict[str, str] = {}
    for word, _ in words.most_common():
        found.setdefault(tokenizer.fold(word), word)
    return {folded: word for folded, word in found.items() if folded != word}
