"""When two spellings are one label, and when they only look alike."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal

FASTTEXT_PREFIX = "__label__"
# Leading zeros make a code, such as 007, and not a number.
_WHOLE_NUMBER = re.compile(r"([-+]?)(0|[1-9][0-9]*)(?:\.0*)?")
_DECIMAL = re.compile(r"(\+?)(-?(?:0|[1-9][0-9]{0,30})(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,2})?)")
_DECORATION = re.compile(r"""(?<=[^\W\d_])[\s_-]+(?=\w)|[\s.,;:!"'`]+$|^["'`]+|[\u0300-\u036f]""")


class StoredNumber(str):
    """A cell that its format stores as a number, so that its spelling means nothing."""


def match_labels(
    labels: Iterable[str], categories: Sequence[str], aliases: Mapping[str, str] | None = None
) -> dict[str, str]:
    """For each distinct label, the category that it means. Those that mean none are left out.

    The same spelling wins, then the same but for letter case, then an equal whole number or the
    same without `__label__`. A label that fits two categories equally well means neither.

    Pass `Corpus.aliases` where there is a corpus: the names of its numbered labels, or the numbers
    of its named ones. They match a model that was trained on the other kind.
    """
    keys: tuple[Callable[[str], str], ...] = (str, str.casefold, _meaning)
    tiers = [(key, _grouped(categories, key)) for key in keys]

    def matches(spellings: Mapping[str, str]) -> dict[str, str]:
        found = {}
        for label, spelling in spellings.items():
            fitting = next(filter(None, (groups.get(key(spelling)) for key, groups in tiers)), [])
            if len(fitting) == 1:
                found[label] = fitting[0]
        return found

    distinct = {label: label for label in labels}
    by_alias = matches(
        {label: alias for label, alias in (aliases or {}).items() if label in distinct}
    )
    # All by one kind or all by the other: names may themselves be numbers.
    return max(matches(distinct), by_alias, key=len)


def all_match(labels: Iterable[str], categories: Sequence[str]) -> bool:
    distinct = set(labels)
    return bool(distinct and categories) and len(match_labels(distinct, categories)) == len(
        distinct
    )


def clean_label(label: str) -> str:
    if isinstance(label, StoredNumber) and (number := _DECIMAL.fullmatch(label)):
        digits = f"{Decimal(number[2]):f}"
        digits = digits.rstrip("0").rstrip(".") if "." in digits else digits
        return StoredNumber(number[1] + ("0" if digits == "-0" else digits))
    if label.isascii():
        return label.strip()
    return unicodedata.normalize("NFC", label.strip().strip("\u200b").strip())


def whole_number(label: str) -> int | None:
    number = _WHOLE_NUMBER.fullmatch(label) if len(label) < 100 else None
    return int(number[1] + number[2]) if number else None


def same_labels(labels: Sequence[str]) -> list[list[str]]:
    """The spellings of each label, commonest first: in any case, and a number with or without +."""
    numbers = {label for label in labels if isinstance(label, StoredNumber)}
    spellings = (label for label, _ in Counter(labels).most_common())
    groups = _grouped(spellings, lambda s: s.lstrip("+") if s in numbers else s.casefold())
    return list(groups.values())


def near_labels(labels: Iterable[str]) -> list[list[str]]:
    """Groups of labels that may be one: alike but for punctuation, accents or a rare slip."""
    sizes = Counter(labels)
    groups = _grouped(sizes, _skeleton)
    words = [word for word in groups if 5 <= len(word) <= 40 and word.isalpha()]
    # Two words that are one slip apart share a spelling with at most one letter dropped.
    slips: dict[str, list[str]] = {}
    for word in sorted(words, key=lambda word: -sizes[groups[word][0]]):
        for rest in {word[:at] + word[at + 1 :] for at in range(len(word) + 1)}:
            slips.setdefault(rest, []).append(word)
    for common, *others in slips.values():
        for word in others:
            if {common, word} <= groups.keys() and (
                3 * sizes[groups[word][0]] <= sizes[groups[common][0]]
            ):
                groups[common] += groups.pop(word)
    return [group for group in groups.values() if len(group) > 1]


def _meaning(label: str) -> str:
    bare = label.removeprefix(FASTTEXT_PREFIX)
    number = whole_number(bare)
    return bare.casefold() if number is None else str(number)


def _skeleton(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label)
    visible = "".join(letter for letter in letters if unicodedata.category(letter) != "Cf")
    return _meaning(_DECORATION.sub("", visible) or visible)


def _grouped(labels: Iterable[str], key: Callable[[str], str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        groups.setdefault(key(label), []).append(label)
    return groups
