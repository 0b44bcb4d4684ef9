"""One document per line: after fastText's `__label__`, after a bare label, or without one."""

import re
from collections import Counter
from collections.abc import Iterator

from twcat.base.errors import TwcatError, abridge
from twcat.readers.labels import FASTTEXT_PREFIX, all_match
from twcat.readers.records import ReadContext, Record, Records
from twcat.readers.sampling import peek
from twcat.readers.written_lists import SeveralValues, fasttext_labels

FASTTEXT_LABEL = re.compile(r"(?<!\S)__label__\S+")
# As fastText itself splits: a wide or a non-breaking space is part of the label.
_WHOLE_LABEL = re.compile(r"(?<!\S)__label__[^ \t\n\r\v\f\0]+")
_TWO_LEVELS = re.compile(r"[^:]+:[^:]+")
_SENTENCE_OPENERS = re.compile(
    r"an?|the|this|that|it|i|we|you|he|she|they|my|our|is|are|do|does|can|could|please|hi|hello"
    r"|what|who|how|why|when|where|which|rt|@\w+|[-*•>]"
)


def read_fasttext(lines: Iterator[str], place: str, reading: ReadContext) -> Records:
    sample, lines = peek(lines, len, reading.lines_arrived)
    pattern = FASTTEXT_LABEL if _has_text_after_wide_space(sample) else _WHOLE_LABEL

    def records() -> Iterator[Record]:
        has_doubted = False
        for number, joined in enumerate(lines, 1):
            for line in re.split(r"\r(?=__label__)", joined) if "\r" in joined else (joined,):
                if not line.strip():
                    reading.count("blank_rows")
                    continue
                written = pattern.findall(line)
                labels = list(dict.fromkeys(x for each in written for x in fasttext_labels(each)))
                text, label = pattern.sub("", line).strip(), " ".join(labels)
                if FASTTEXT_PREFIX in text and not has_doubted:
                    has_doubted = True
                    reading.notices.append(
                        f"{place}, line {number}: took a {FASTTEXT_PREFIX} for text, here and "
                        "wherever else it is not the start of a word. If it marks a label, put a "
                        "space before it and the name right after it."
                    )
                cell = label
                if len(labels) > 1:  # labels that are glued together can still be kept whole
                    cell = written[0] if len(set(written)) == 1 else SeveralValues.of(labels)
                yield Record(text, cell, [label, text])

    return Records(["label", "text"], records())


def _has_text_after_wide_space(lines: list[str]) -> bool:
    """As where a Japanese keyboard typed the space: the labels would take in the texts."""
    short, whole = (
        {label for line in lines for label in pattern.findall(line)}
        for pattern in (FASTTEXT_LABEL, _WHOLE_LABEL)
    )
    wide = [line for line in lines if FASTTEXT_LABEL.findall(line) != _WHOLE_LABEL.findall(line)]
    n_bare = sum(not _WHOLE_LABEL.sub("", line).strip() for line in wide)
    hardly_repeat = len(short) > 1 and len(whole) > max(len(short), 0.8 * len(wide))
    return 2 * n_bare > len(wide) or hardly_repeat


def read_label_first(lines: Iterator[str], place: str, reading: ReadContext) -> Records:
    """A label, a space, then the text. Of a label `COARSE:fine`, --label chooses the level."""
    sample, lines = peek(lines, len, reading.lines_arrived)
    labels = {line.split(None, 1)[0] for line in sample if line.strip()}
    level = (reading.options.label or "").lower()
    coarse = {label.partition(":")[0] for label in labels}
    has_levels = all(map(_TWO_LEVELS.fullmatch, labels)) and len(coarse) < len(labels)
    if level not in ("", "1", "label", "coarse", "fine"):
        raise TwcatError(
            f"{place} has no columns: a line's first word is its label. Leave out --label."
        )
    if has_levels and not level and reading.labelled:
        label = min(labels)
        raise TwcatError(
            f"{place} has labels on two levels. Pass --label coarse for categories such as "
            f"{label.partition(':')[0]}, or --label fine for those such as {label}."
        )

    def records() -> Iterator[Record]:
        for line in lines:
            if not (pieces := line.split(None, 1)):
                reading.count("blank_rows")
                continue
            label, text = pieces[0], "".join(pieces[1:]).rstrip("\r\n")
            yield Record(
                text, label.partition(":")[0] if level == "coarse" else label, [label, text]
            )

    return Records(["label", "text"], records())


def read_plain_lines(lines: Iterator[str], place: str, reading: ReadContext) -> Records:
    """An empty line is a document too, so that row n of the predictions belongs to line n."""
    if reading.labelled and not reading.precedent:
        raise TwcatError(
            f"{place} is read as plain lines, which have no labels. Name a file of labels with "
            "--labels, or leave out --input-format."
        )
    return Records(["text"], (Record(text := line.rstrip("\r\n"), "", [text]) for line in lines))


def starts_with_labels(lines: list[str], place: str, reading: ReadContext) -> bool:
    """Whether the first words of these lines, none of which is blank, are labels.

    They must repeat. As sentences can start alike, it takes more where no labels are asked for.
    """
    pairs = [pair for line in lines if len(pair := line.split(None, 1)) == 2]
    firsts = Counter(first for first, _ in pairs)
    if not pairs or len(pairs) < 0.9 * len(lines):
        return False
    is_like_first_file = reading.precedent.get("format") == "label-first"
    n_single = sum(count == 1 for count in firsts.values())
    repeats = len(pairs) >= 4 and 4 * n_single <= len(pairs)
    if not (repeats or (is_like_first_file and len(pairs) < 20)):
        return False
    n_openers = sum(
        count
        for first, count in firsts.items()
        if not first.isupper() and _SENTENCE_OPENERS.fullmatch(first.lower())
    )
    if 4 * n_openers > len(pairs):
        return False
    is_marked = sum(_is_set_apart(*pair) for pair in pairs) > 0.6 * len(pairs)
    if is_like_first_file:
        is_plausible = True
    elif reading.labelled:
        is_plausible = all(
            re.fullmatch(r"\w[\w.-]*", x) and not x.istitle() and x.lower() != x.upper()
            for x in firsts
        )
    else:
        coarse = {first.partition(":")[0] for first in firsts}
        is_plausible = all_match(coarse, reading.categories)
        # Letters all start with `Dear`, and replies with `Re:`.
        is_marked &= len(firsts) > 1 and not any(first.rstrip(":").istitle() for first in coarse)
    if is_marked or is_plausible:
        cure = "" if reading.labelled else " If it is text, pass --input-format lines."
        reading.notify(
            f"{place}: took each line's first word for its label ({abridge(firsts)}).{cure}"
        )
    return is_marked or is_plausible


def _is_set_apart(first: str, rest: str) -> bool:
    """Whether a word is a code or a number, or else differs in case or script from what follows."""
    if re.fullmatch(r"[-+]?[\d.,]*\d|[\w,|-]*[\d_][\w,|-]*|\w+([.:/]\S*\w|:)", first):
        return True
    return (
        (first.isupper() and len(first) > 1 and not rest.isupper())
        or (first[-1].isalpha() and rest[0].isupper())
        or ("\u2e80" <= rest[0] < "\uac00" and len(rest.split(None, 1)[0]) > 8)
    )
