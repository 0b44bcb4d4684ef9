"""Text that is not all UTF-8: in a code page, joined from both kinds, or damaged."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from twcat.base.errors import TwcatError, plural
from twcat.readers.encodings.codepages import likeliest_pages
from twcat.readers.records import ReadContext

# An accented letter in a word, typographic punctuation, an emoji, or a run of other characters.
_SURELY_UTF8 = re.compile(
    rb"[a-z][\xc3-\xc5][\x80-\xbf]|[\xc3-\xc5][\x80-\xbf][a-z]|\xe2\x80[\x90-\xa6]|\xf0\x9f"
    rb"|(?:[\xc2-\xef][\x80-\xbf]{1,2} ?){8}"
)
_FOREIGN_WORD = re.compile(r"[^\s,;\"]{0,10}[^\0-\x7f][^\s,;\"]{0,9}")
_BAD_BYTES = re.compile("[\udc80-\udcff]+")
_SAMPLE_LINES = 400


@dataclass(frozen=True)
class MixedText:
    page: str | None
    """Of the lines that are not UTF-8; None if they are only damaged."""
    mostly_utf8: bool

    @classmethod
    def of(
        cls, lines: Iterable[bytes], place: str, reading: ReadContext, n_valid: int = 0
    ) -> Self | None:
        """Judged by lines from all over the text, with a notice. None if all are UTF-8.

        `n_valid` counts the lines of UTF-8 that a pipe has already delivered.
        """
        sample: list[bytes] = []
        n_damaged = n_foreign = 0
        stride = 1
        for line in lines:
            if line.isascii():
                continue
            if is_utf8(line):
                n_valid += 1
            elif _is_damaged_utf8(line):
                n_damaged += 1
            else:
                sample += [line] if n_foreign % stride == 0 else []
                n_foreign += 1
                if len(sample) == _SAMPLE_LINES:
                    sample, stride = sample[::2], 2 * stride
        if not n_foreign + n_damaged:
            return None
        mostly_utf8 = n_valid + n_damaged >= n_foreign
        page = _code_page(sample, mostly_utf8, place) if sample else None
        if page and mostly_utf8:
            reading.notices.append(
                f"{place} is UTF-8 but for {plural(n_foreign, 'line')}, read as {page}: "
                f"{_examples(sample, page)}. If that looks wrong, save them as UTF-8."
            )
        elif page:
            reading.notices.append(
                f"{place} is not UTF-8; read as {page}, which gives: {_examples(sample, page)}. "
                "If that looks wrong, pass --encoding."
            )
        if mostly_utf8 and n_damaged:
            reading.notices.append(
                f"{place}: replaced bytes that are not UTF-8 in {plural(n_damaged, 'line')}."
            )
        return cls(page, mostly_utf8)

    @property
    def name(self) -> str:
        return ", ".join(filter(None, ("utf-8" * self.mostly_utf8, self.page)))

    def decode(self, line: bytes) -> str:
        if line.isascii():
            return line.decode()
        if is_utf8(line):  # which a short line in a code page can be by chance
            as_utf8 = self.mostly_utf8 or bool(_SURELY_UTF8.search(line))
        else:
            as_utf8 = self.mostly_utf8 and _is_damaged_utf8(line)
        if self.page and not as_utf8:
            return line.decode(self.page, "replace")
        text = line.decode(errors="surrogateescape")
        return _BAD_BYTES.sub(_as_letter, text)


def is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_damaged_utf8(line: bytes) -> bool:
    text = line.decode(errors="replace")
    n_bad = text.count("\ufffd")
    n_good = len(text) - len(text.encode("ascii", "ignore")) - n_bad
    return n_good >= 3 * n_bad or (n_good >= n_bad and bool(_SURELY_UTF8.search(line)))


def _as_letter(bad: re.Match[str]) -> str:
    """One stray byte in a word of Latin letters is most likely cp1252. Others are lost."""
    around = bad.string[max(0, bad.start() - 1) : bad.end() + 1]
    if len(bad[0]) == 1 and re.search("[A-Za-z]", around):
        return bad[0].encode(errors="surrogateescape").decode("cp1252", "replace")
    return "\ufffd"


def _code_page(sample: list[bytes], mostly_utf8: bool, place: str) -> str:
    pages = likeliest_pages(sample)
    if mostly_utf8:  # one --encoding could not serve both kinds of line, so there is no question
        return "cp1252" if "cp1252" in pages else pages[0]
    if len(pages) > 1:
        readings = "; ".join(f"--encoding {page} gives {_examples(sample, page)}" for page in pages)
        raise TwcatError(
            f"{place} is not UTF-8, and its code page cannot be told: {readings}. Pass the one "
            "that is right, or another."
        )
    return pages[0]


def _examples(sample: list[bytes], page: str) -> str:
    words = _FOREIGN_WORD.findall(
        b"\n".join(line[:20_000] for line in sample[:20]).decode(page, "replace")
    )
    shown = ", ".join(list(dict.fromkeys(words))[:4])
    return "".join(letter if letter.isprintable() else " " for letter in shown)
