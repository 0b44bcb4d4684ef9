"""Find how words were spelled before folding, so that they can be shown to a person."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice

from twcat.readers.corpus import Document
from twcat.text.tokens import Tokenizer

_MAX_TEXTS = 100_000
_MAX_CHARACTERS = 1_000_000


def usual_spellings(documents: Iterable[Document], tokenizer: Tokenizer) -> dict[str, str]:
    """Return a map from each folded word to its most common spelling in the texts.

    For example, `strasse` may map to `straße`. Only the first texts are read, and a word is left
    out if folding changes no more than its case.
    """
    if tokenizer.settings.folding == "case":
        return {}
    pieces: Counter[str] = Counter()
    n_characters = 0
    for text in islice(documents, _MAX_TEXTS):
        if isinstance(text, str) and not text.isascii():
            pieces.update(text.split())
            n_characters += len(text)
            if n_characters > _MAX_CHARACTERS:
                break
    case_only_tokenizer = Tokenizer(tokenizer.settings.model_copy(update={"folding": "case"}))
    words: Counter[str] = Counter()
    for piece, count in pieces.items():
        for word in case_only_tokenizer.find_spaced_words(piece):
            words[word] += count
    spellings: dict[str, str] = {}
    for word, _ in words.most_common():
        spellings.setdefault(tokenizer.fold(word), word)
    return {folded: word for folded, word in spellings.items() if folded != word}
