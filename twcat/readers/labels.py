"""Decide when two spellings are the same label, and when they only look alike."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal

FASTTEXT_PREFIX = "__label__"
# Digits with leading zeros, such as 007, are a code and not a number.
_INTEGER = re.compile(r"([-+]?)(0|[1-9][0-9]*)(?:\.0*)?")
_DECIMAL = re.compile(r"(\+?)(-?(?:0|[1-9][0-9]{0,30})(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,2})?)")
# This matches separators between words, outer punctuation and accents.
_DECORATION = re.compile(r"""(?<=[^\W\d_])[\s_-]+(?=\w)|[\s.,;:!"'`]+$|^["'`]+|[\u0300-\u036f]""")


class StoredNumber(str):
    """A cell that its file format stores as a number, so that `1.0` and `1` are the same label."""


def match_labels(
    labels: Iterable[str], categories: Sequence[str], aliases: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Map each distinct label to the one of `categories` that it means, omitting unmatched labels.

    `categories` are the known class labels, such as a trained model's. The same spelling wins, then
    the same apart from letter case, then an equal integer or the same without `__label__`. A label
    that fits two categories equally well matches neither. `aliases` gives labels another form to
    try, such as the name of a numbered label or the number of a named one.
    """
    keys: tuple[Callable[[str], str], ...] = (str, str.casefold, _normalize_label)
    tiers = [(key, _group_by(categories, key)) for key in keys]

    def match_spellings(spellings: Mapping[str, str]) -> dict[str, str]:
        """Map each label to the one category that fits the spelling given for that label."""
        matches = {}
        for label, spelling in spellings.items():
            candidates_by_tier = (groups.get(key(spelling)) for key, groups in tiers)
            candidates = next(filter(None, candidates_by_tier), [])
            if len(candidates) == 1:
                matches[label] = candidates[0]
        return matches

    distinct = {label: label for label in labels}
    used_aliases = {label: alias for label, alias in (aliases or {}).items() if label in distinct}
    # The two ways of matching are never mixed, because names may themselves be numbers.
    return max(match_spellings(distinct), match_spellings(used_aliases), key=len)


def all_labels_match(labels: Iterable[str], categories: Sequence[str]) -> bool:
    """Return whether there is at least one label, and each matches one of the categories."""
    distinct = set(labels)
    if not distinct or not categories:
        return False
    return len(match_labels(distinct, categories)) == len(distinct)


def clean_label(label: str) -> str:
    """Return the label without outer spaces and in Unicode NFC.

    A label that its file stored as a number gets its shortest form instead: `1.50` becomes `1.5`.
    """
    if isinstance(label, StoredNumber) and (number := _DECIMAL.fullmatch(label)):
        digits = f"{Decimal(number[2]):f}"
        if "." in digits:
            digits = digits.rstrip("0").rstrip(".")
        return StoredNumber(number[1] + ("0" if digits == "-0" else digits))
    if label.isascii():
        return label.strip()
    return unicodedata.normalize("NFC", label.strip().strip("\u200b").strip())


def parse_integer(label: str) -> int | None:
    """Return the integer in a string such as `3`, `+3` or `3.0`, or None. `007` gives None."""
    number = _INTEGER.fullmatch(label) if len(label) < 100 else None
    return int(number[1] + number[2]) if number else None


def group_spellings(labels: Sequence[str]) -> list[list[str]]:
    """Group labels that differ only in letter case, or that are one number with and without `+`.

    `labels` has an item for each occurrence. Each group lists its distinct spellings, the commonest
    first, and a label without variants is a group of one.
    """
    numbers = {label for label in labels if isinstance(label, StoredNumber)}

    def normalize(label: str) -> str:
        """Return a number without its plus sign, and any other label in lower case."""
        return label.lstrip("+") if label in numbers else label.casefold()

    spellings = (label for label, _ in Counter(labels).most_common())
    return list(_group_by(spellings, normalize).values())


def find_similar_labels(labels: Iterable[str]) -> list[list[str]]:
    """Return groups of labels that differ only in punctuation, accents or a rare typo.

    `labels` has an item for each occurrence, so that a typo can be recognised by being rare.
    """
    label_counts = Counter(labels)
    groups = _group_by(label_counts, _strip_decoration)

    def count_uses(word: str) -> int:
        """Return how often the first label occurs that simplifies to this word."""
        return label_counts[groups[word][0]]

    words = [word for word in groups if 5 <= len(word) <= 40 and word.isalpha()]
    # Two words that are one typo apart become equal once at most one letter is dropped from each.
    words_by_variant: dict[str, list[str]] = {}
    for word in sorted(words, key=count_uses, reverse=True):
        for variant in {word[:index] + word[index + 1 :] for index in range(len(word) + 1)}:
            words_by_variant.setdefault(variant, []).append(word)
    for common_word, *rarer_words in words_by_variant.values():
        for word in rarer_words:
            are_unmerged = common_word in groups and word in groups
            if are_unmerged and 3 * count_uses(word) <= count_uses(common_word):
                groups[common_word] += groups.pop(word)
    return [group for group in groups.values() if len(group) > 1]


def _normalize_label(label: str) -> str:
    """Return the label without `__label__`, in lower case, and an integer in its plain form."""
    bare = label.removeprefix(FASTTEXT_PREFIX)
    number = parse_integer(bare)
    return bare.casefold() if number is None else str(number)


def _strip_decoration(label: str) -> str:
    """Return the label in lower case, without accents, separators or outer punctuation."""
    letters = unicodedata.normalize("NFKD", label)
    visible = "".join(letter for letter in letters if unicodedata.category(letter) != "Cf")
    return _normalize_label(_DECORATION.sub("", visible) or visible)


def _group_by(labels: Iterable[str], key: Callable[[str], str]) -> dict[str, list[str]]:
    """Map each value of `key` to the distinct labels that give it, in order of appearance."""
    groups: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        groups.setdefault(key(label), []).append(label)
    return groups
