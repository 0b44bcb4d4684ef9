"""One document per line: fastText's `__label__` lines, and plain unlabelled lines."""

import re
from collections.abc import Iterator

from twcat.errors import TwcatError
from twcat.readers.records import Reading, Record, Records

FASTTEXT_LABEL = re.compile(r"(?<!\S)__label__(\S+)")


def read_fasttext(lines: Iterator[str], place: str, reading: Reading) -> Records:
    def records() -> Iterator[Record]:
        for number, line in enumerate(lines, 1):
            if not line.strip():
                reading.count("blank_rows")
                continue
            labels = list(dict.fromkeys(FASTTEXT_LABEL.findall(line)))
            if len(labels) > 1 and reading.labelled:
                raise TwcatError(f"{place}, line {number}: several labels. Give each document one.")
            text, label = FASTTEXT_LABEL.sub("", line).strip(), " ".join(labels)
            yield Record(text, label, [label, text])

    return Records(["label", "text"], records())


def read_plain_lines(lines: Iterator[str], place: str, reading: Reading) -> Records:
    """An empty line is a document too, so that row n of the predictions belongs to line n."""
    if reading.labelled:
        raise TwcatError(
            f"{place} is read as plain lines, which have no labels. Use CSV or fastText lines."
        )
    texts = (line.rstrip("\r\n") for line in lines)
    return Records(["text"], (Record(text, "", [text]) for text in texts))
