"""Read files with one document per line: after fastText's `__label__`, a bare label, or nothing."""

import re
from collections import Counter
from collections.abc import Iterator

from twcat.base.errors import TwcatError, abridge
from twcat.readers.labels import FASTTEXT_PREFIX, all_labels_match
from twcat.readers.list_cells import ListCell, split_fasttext_labels
from twcat.readers.records import ReadContext, Record, RecordStream
from twcat.readers.sampling import peek

FASTTEXT_LABEL = re.compile(r"(?<!\S)__label__\S+")
# This splits as fastText itself does: a wide or a non-breaking space is part of the label.
_LABEL_TO_ASCII_SPACE = re.compile(r"(?<!\S)__label__[^ \t\n\r\v\f\0]+")
_TWO_LEVELS = re.compile(r"[^:]+:[^:]+")
_SENTENCE_OPENERS = re.compile(
    r"an?|the|this|that|it|i|we|you|he|she|they|my|our|is|are|do|does|can|could|please|hi|hello"
    r"|what|who|how|why|when|where|which|rt|@\w+|[-*•>]"
)


def read_fasttext(lines: Iterator[str], source_name: str, context: ReadContext) -> RecordStream:
    """Parse fastText lines, and return a stream of their texts and labels.

    The words that start with `__label__` are the labels, and the rest of a line is its text.
    `context` collects what is detected or skipped and notices for the user. `source_name` names the
    data in messages.
    """
    sample, lines = peek(lines, len, context.lines_arrived)
    label_pattern = FASTTEXT_LABEL if _wide_space_ends_labels(sample) else _LABEL_TO_ASCII_SPACE

    def read_records() -> Iterator[Record]:
        """Yield a record for each non-blank line."""
        has_warned = False
        for number, raw_line in enumerate(lines, 1):
            for line in re.split(r"\r(?=__label__)", raw_line) if "\r" in raw_line else (raw_line,):
                if not line.strip():
                    context.add_count("blank_rows")
                    continue
                label_words = label_pattern.findall(line)
                labels = list(
                    dict.fromkeys(
                        label for word in label_words for label in split_fasttext_labels(word)
                    )
                )
                text = label_pattern.sub("", line).strip()
                if FASTTEXT_PREFIX in text and not has_warned:
                    has_warned = True
                    context.notices.append(
                        f"{source_name}, line {number}: treated {FASTTEXT_PREFIX} as text, here "
                        "and wherever else it does not start a word. If it marks a label, put a "
                        "space before it and the label's name right after it."
                    )
                joined_labels = " ".join(labels)
                if len(labels) <= 1:
                    label_cell = joined_labels
                elif len(set(label_words)) == 1:  # Labels in one word can still be kept as one.
                    label_cell = label_words[0]
                else:
                    label_cell = ListCell.create(labels)
                yield Record(text, label_cell, [joined_labels, text])

    return RecordStream(["label", "text"], read_records())


def _wide_space_ends_labels(lines: list[str]) -> bool:
    """Return whether, in these fastText lines, a non-ASCII space separates a label from its text.

    A Japanese keyboard types such a space. By fastText's rule, the labels would swallow the texts.
    """
    short_labels = {label for line in lines for label in FASTTEXT_LABEL.findall(line)}
    long_labels = {label for line in lines for label in _LABEL_TO_ASCII_SPACE.findall(line)}
    affected_lines = [
        line
        for line in lines
        if FASTTEXT_LABEL.findall(line) != _LABEL_TO_ASCII_SPACE.findall(line)
    ]
    n_without_text = sum(not _LABEL_TO_ASCII_SPACE.sub("", line).strip() for line in affected_lines)
    if 2 * n_without_text > len(affected_lines):
        return True
    long_labels_rarely_repeat = len(long_labels) > max(len(short_labels), 0.8 * len(affected_lines))
    return len(short_labels) > 1 and long_labels_rarely_repeat


def read_label_first(lines: Iterator[str], source_name: str, context: ReadContext) -> RecordStream:
    """Parse lines that hold a label, a space and a text, and return a stream of texts and labels.

    For labels like `COARSE:fine`, --label must choose the level, or TwcatError is raised. `context`
    holds the user's options, and collects what is detected or skipped. `source_name` names the data
    in messages.
    """
    sample, lines = peek(lines, len, context.lines_arrived)
    labels = {line.split(None, 1)[0] for line in sample if line.strip()}
    level = (context.options.label or "").lower()
    coarse_labels = {label.partition(":")[0] for label in labels}
    has_levels = all(map(_TWO_LEVELS.fullmatch, labels)) and len(coarse_labels) < len(labels)
    if level not in ("", "1", "label", "coarse", "fine"):
        raise TwcatError(
            f"{source_name} has no columns: a line's first word is its label. Leave out --label."
        )
    if has_levels and not level and context.needs_labels:
        example = min(labels)
        raise TwcatError(
            f"{source_name} has labels on two levels. Pass --label coarse for categories such as "
            f"{example.partition(':')[0]}, or --label fine for those such as {example}."
        )

    def read_records() -> Iterator[Record]:
        """Yield a record for each non-blank line."""
        for line in lines:
            pieces = line.split(None, 1)
            if not pieces:
                context.add_count("blank_rows")
                continue
            full_label = pieces[0]
            text = pieces[1].rstrip("\r\n") if len(pieces) > 1 else ""
            label = full_label.partition(":")[0] if level == "coarse" else full_label
            yield Record(text, label, [full_label, text])

    return RecordStream(["label", "text"], read_records())


def read_plain_lines(lines: Iterator[str], source_name: str, context: ReadContext) -> RecordStream:
    """Return a stream in which each line is an unlabelled text.

    Empty lines are kept, so that prediction n belongs to line n. `source_name` names the data in
    messages. Raise TwcatError if `context` says that the data is for training or evaluation, unless
    this is a dataset's second or later file.
    """
    if context.needs_labels and not context.first_file_facts:
        raise TwcatError(
            f"{source_name} is read as plain lines, which have no labels. Name a file of labels "
            "with --labels (one label per line, in the order of the texts), or leave out "
            "--input-format."
        )
    texts = (line.rstrip("\r\n") for line in lines)
    return RecordStream(["text"], (Record(text, "", [text]) for text in texts))


def is_label_first(lines: list[str], source_name: str, context: ReadContext) -> bool:
    """Return whether each of these non-blank lines starts with a label, followed by its text.

    If so, add a notice to `context`. The first words must repeat. Sentences can start alike too, so
    data to predict needs more evidence.
    """
    pairs = [pair for line in lines if len(pair := line.split(None, 1)) == 2]
    if not pairs or len(pairs) < 0.9 * len(lines):
        return False
    first_words = Counter(first_word for first_word, _ in pairs)
    follows_first_file = context.first_file_facts.get("format") == "label-first"
    n_unique = sum(count == 1 for count in first_words.values())
    words_repeat = len(pairs) >= 4 and 4 * n_unique <= len(pairs)
    if not (words_repeat or (follows_first_file and len(pairs) < 20)):
        return False
    n_sentence_openers = sum(
        count
        for word, count in first_words.items()
        if not word.isupper() and _SENTENCE_OPENERS.fullmatch(word.lower())
    )
    if 4 * n_sentence_openers > len(pairs):
        return False
    words_stand_out = sum(_stands_out(*pair) for pair in pairs) > 0.6 * len(pairs)
    if follows_first_file:
        are_labels = True
    elif context.needs_labels:
        are_labels = words_stand_out or all(map(_looks_like_label, first_words))
    else:
        coarse_words = {word.partition(":")[0] for word in first_words}
        # Letters all start with `Dear`, and replies with `Re:`.
        may_be_greetings = len(first_words) == 1 or any(word.istitle() for word in coarse_words)
        are_categories = all_labels_match(coarse_words, context.categories)
        are_labels = are_categories or (words_stand_out and not may_be_greetings)
    if are_labels:
        if context.needs_labels:
            hint = "If it is text, pass --labels with a file that has one label per line."
        else:
            hint = "If it is text, pass --input-format lines."
        context.add_first_file_notice(
            f"{source_name}: treated each line's first word as its label "
            f"({abridge(first_words)}). {hint}"
        )
    return are_labels


def _looks_like_label(word: str) -> bool:
    """Return whether the word could be a label, like `spam` or `HAM`, but not `The` or `42`."""
    has_cased_letters = word.lower() != word.upper()
    return bool(re.fullmatch(r"\w[\w.-]*", word)) and has_cased_letters and not word.istitle()


def _stands_out(first_word: str, rest: str) -> bool:
    """Return whether a line's first word is a code, or differs in case or script from the rest."""
    if re.fullmatch(r"[-+]?[\d.,]*\d|[\w,|-]*[\d_][\w,|-]*|\w+([.:/]\S*\w|:)", first_word):
        return True
    if first_word.isupper() and len(first_word) > 1 and not rest.isupper():
        return True
    if first_word[-1].isalpha() and rest[0].isupper():
        return True
    # Chinese and Japanese have no spaces, so a space before a long run of them sets the word apart.
    return "\u2e80" <= rest[0] < "\uac00" and len(rest.split(None, 1)[0]) > 8
