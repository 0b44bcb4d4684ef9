"""Decode text that is not all UTF-8: it is in a code page, is joined from both, or is damaged."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from twcat.base.errors import TwcatError, plural
from twcat.readers.encodings.codepages import find_likely_code_pages
from twcat.readers.records import ReadContext

# This matches UTF-8 for an accented letter in a word, typographic punctuation, an emoji, or a run
# of other characters.
_SURELY_UTF8 = re.compile(
    rb"[a-z][\xc3-\xc5][\x80-\xbf]|[\xc3-\xc5][\x80-\xbf][a-z]|\xe2\x80[\x90-\xa6]|\xf0\x9f"
    rb"|(?:[\xc2-\xef][\x80-\xbf]{1,2} ?){8}"
)
_NON_ASCII_WORD = re.compile(r"[^\s,;\"]{0,10}[^\0-\x7f][^\s,;\"]{0,9}")
_BAD_BYTES = re.compile("[\udc80-\udcff]+")
_SAMPLE_LINES = 400


@dataclass(frozen=True)
class MixedEncoding:
    """The encoding of a text in which some or all lines are not valid UTF-8."""

    code_page: str | None
    """The lines that are not UTF-8 are in this code page. It is None if they are only damaged."""
    is_mostly_utf8: bool

    @classmethod
    def detect(
        cls, lines: Iterable[bytes], source_name: str, context: ReadContext, n_utf8_lines: int = 0
    ) -> Self | None:
        """Detect which legacy code page the lines that are not UTF-8 are in, and add notices.

        The result also says whether most lines are UTF-8. Return None if all are. `n_utf8_lines`
        counts the non-ASCII UTF-8 lines that a pipe has already delivered. `context` collects
        notices for the user. `source_name` names the data in messages. Raise TwcatError if several
        code pages fit about equally well.
        """
        sample: list[bytes] = []
        n_damaged_lines = 0
        n_code_page_lines = 0
        stride = 1
        for line in lines:
            if line.isascii():
                continue
            if is_utf8(line):
                n_utf8_lines += 1
            elif _is_damaged_utf8(line):
                n_damaged_lines += 1
            else:
                if n_code_page_lines % stride == 0:
                    sample.append(line)
                n_code_page_lines += 1
                if len(sample) == _SAMPLE_LINES:  # Thin the sample out, so that it stays even.
                    sample = sample[::2]
                    stride *= 2
        if not (n_code_page_lines or n_damaged_lines):
            return None
        is_mostly_utf8 = n_utf8_lines + n_damaged_lines >= n_code_page_lines
        page = _choose_code_page(sample, is_mostly_utf8, source_name) if sample else None
        if page and is_mostly_utf8:
            context.notices.append(
                f"{source_name} is UTF-8 except for {plural(n_code_page_lines, 'line')}, read as "
                f"{page}: {_list_example_words(sample, page)}. If that looks wrong, save those "
                "lines as UTF-8."
            )
        elif page:
            context.notices.append(
                f"{source_name} is not UTF-8; read as {page}, which gives: "
                f"{_list_example_words(sample, page)}. If that looks wrong, pass --encoding."
            )
        if is_mostly_utf8 and n_damaged_lines:
            context.notices.append(
                f"{source_name}: replaced bytes that are not UTF-8 in "
                f"{plural(n_damaged_lines, 'line')}. If the text has another encoding, name it "
                "with --encoding."
            )
        return cls(page, is_mostly_utf8)

    @property
    def encodings(self) -> list[str]:
        """Return the names of the encodings in use: `utf-8`, the code page, or both."""
        names = ["utf-8"] if self.is_mostly_utf8 else []
        if self.code_page:
            names.append(self.code_page)
        return names

    def decode_line(self, line: bytes) -> str:
        """Decode one line as UTF-8 or in the code page, whichever is likelier, replacing damage."""
        if line.isascii():
            return line.decode()
        if is_utf8(line):  # A short line in a code page can be valid UTF-8 by chance.
            as_utf8 = self.is_mostly_utf8 or bool(_SURELY_UTF8.search(line))
        else:
            as_utf8 = self.is_mostly_utf8 and _is_damaged_utf8(line)
        if self.code_page and not as_utf8:
            return line.decode(self.code_page, "replace")
        text = line.decode(errors="surrogateescape")
        return _BAD_BYTES.sub(_replace_bad_bytes, text)


def is_utf8(content: bytes) -> bool:
    """Return whether the bytes are valid UTF-8."""
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_damaged_utf8(line: bytes) -> bool:
    """Return whether a line with invalid bytes has enough valid UTF-8 to be damaged UTF-8."""
    text = line.decode(errors="replace")
    n_bad = text.count("\ufffd")
    n_good = len(text) - len(text.encode("ascii", "ignore")) - n_bad
    return n_good >= 3 * n_bad or (n_good >= n_bad and bool(_SURELY_UTF8.search(line)))


def _replace_bad_bytes(bad_bytes: re.Match[str]) -> str:
    """Return the replacement for a run of escaped invalid bytes, which is usually U+FFFD.

    A single byte beside a Latin letter is most likely cp1252, and is decoded as that.
    """
    surroundings = bad_bytes.string[max(0, bad_bytes.start() - 1) : bad_bytes.end() + 1]
    if len(bad_bytes[0]) == 1 and re.search("[A-Za-z]", surroundings):
        return bad_bytes[0].encode(errors="surrogateescape").decode("cp1252", "replace")
    return "\ufffd"


def _choose_code_page(sample: list[bytes], is_mostly_utf8: bool, source_name: str) -> str:
    """Return the code page of the sample's lines.

    If several fit, raise a TwcatError that asks the user, unless the text is mostly UTF-8.
    """
    pages = find_likely_code_pages(sample)
    if is_mostly_utf8:  # One --encoding could not serve both kinds of line, so asking is useless.
        return "cp1252" if "cp1252" in pages else pages[0]
    if len(pages) > 1:
        choices = "; ".join(
            f"--encoding {page} gives {_list_example_words(sample, page)}" for page in pages
        )
        raise TwcatError(
            f"{source_name} is not UTF-8, and its encoding is ambiguous: {choices}. Pass the "
            "option that gives the right text, or name another encoding."
        )
    return pages[0]


def _list_example_words(sample: list[bytes], page: str) -> str:
    """Return up to four non-ASCII words of the sample, decoded in the code page, for a message."""
    text = b"\n".join(line[:20_000] for line in sample[:20]).decode(page, "replace")
    distinct_words = list(dict.fromkeys(_NON_ASCII_WORD.findall(text)))
    listing = ", ".join(distinct_words[:4])
    return "".join(letter if letter.isprintable() else " " for letter in listing)
