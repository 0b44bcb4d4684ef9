"""Bytes to lines of text. Every reader of users' text files starts here."""

import codecs
import io
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile, too_long
from twcat.readers.encodings.mixed import MixedText
from twcat.readers.pipes import BLOCK_BYTES, pipe_blocks
from twcat.readers.records import ReadContext

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# No valid text decodes to a lone surrogate, so this marks the very line with the bad bytes.
_UNDECODABLE = "\udcff"
codecs.register_error("twcat-mark", lambda error: (_UNDECODABLE, error.end))  # type: ignore[attr-defined]


def text_lines(
    member: InputFile, reading: ReadContext, longest: int = limits.DOCUMENT_CHARACTERS
) -> Generator[str, None, None]:
    """The member's lines, with their line ends. A stray carriage return ends no line."""
    with member.open() as stream:
        if member.reopens:
            with member.open() as first_pass:
                # Going to the end meets a decompression bomb before any of it is parsed.
                first_pass.seek(0, io.SEEK_END)
            blocks = iter(partial(stream.read, BLOCK_BYTES), b"")
        else:
            blocks = pipe_blocks(stream, member.place, reading)
        head = next(blocks, b"")
        encoding = reading.options.encoding or marked_encoding(head)
        if encoding is None and is_binary(head):
            raise TwcatError(
                f"{member.place} is not a text file. Save it as CSV, xlsx, JSON Lines or Parquet, "
                "or name its format with --input-format."
            )
        reading.facts["encoding"] = encoding = encoding or "utf-8"
        decoder = _Decoder(member, reading, _with_byte_order(encoding, head), longest)
        lines = decoder.lines(head)
        if reading.is_live:
            reading.lines_arrived = max(1, len(lines))
        yield from lines
        for block in chain(blocks, [b""]):
            yield from decoder.lines(block)


def at_any_line_end(lines: Iterable[str]) -> Iterator[str]:
    """For formats in which a carriage return cannot be text."""
    for line in lines:
        if "\r" in line:
            yield from io.StringIO(line, newline="")
        else:
            yield line


def decode(content: bytes, encoding: str, place: str) -> str:
    text = content.decode(_with_byte_order(encoding, content), "twcat-mark").lstrip("\ufeff")
    if _UNDECODABLE in text:
        line = text.count("\n", 0, text.index(_UNDECODABLE)) + 1
        raise _not_in(encoding, f"{place}, line {line},")
    return text


def marked_encoding(head: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > max(1, 8 * min(even, odd), len(head[:4096]) // 50):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_binary(head: bytes) -> bool:
    controls = sum(head[:4096].count(byte) for byte in (*range(9), *range(14, 26)))
    return head.startswith(b"%PDF-") or controls > max(2, len(head[:4096]) // 40)


class _Decoder:
    """Whole lines from blocks. Text is UTF-8 until it proves otherwise, so that costs nothing."""

    def __init__(
        self, member: InputFile, reading: ReadContext, encoding: str, longest: int
    ) -> None:
        self._member, self._reading, self._encoding = member, reading, encoding
        self._longest = longest
        self._may_be_mixed = encoding == "utf-8" and not reading.options.encoding
        self._codec = codecs.getincrementaldecoder(encoding)(
            "strict" if self._may_be_mixed else "twcat-mark"
        )
        self._mixed: MixedText | None = None
        self._newline: str | None = None
        self._unfinished: list[str] = []
        self._n_lines = self._n_utf8 = 0

    def lines(self, block: bytes) -> list[str]:
        """An empty block ends the text."""
        try:
            text = self._codec.decode(block, not block)
        except UnicodeDecodeError:
            self._codec.errors = "surrogateescape"
            text = self._codec.decode(block, not block)
        text = self._whole_lines(text) if block else "".join(self._unfinished) + text
        # StringIO takes four bytes a character, which a whole JSON file on one line cannot spare.
        is_one_line = len(text) > limits.MIB and not any(text.find(e, 0, -2) >= 0 for e in "\r\n")
        lines = (
            [text] if is_one_line else io.StringIO(text, newline=self._newline or "").readlines()
        )
        if self._codec.errors == "surrogateescape":
            lines = self._mended(lines)
        elif len(text) > self._longest or _UNDECODABLE in text:
            self._check(lines)
        if "\ufeff" in text:
            lines = [line.lstrip("\ufeff") for line in lines]
        if not block:
            self._unfinished = []
            if lines[-1:] == ["\x1a"]:  # the end-of-file mark of DOS
                lines.pop()
        if not self._member.reopens and not text.isascii():
            self._n_utf8 += len(lines) - sum(map(str.isascii, lines))
        self._n_lines += len(lines)
        return lines

    def _whole_lines(self, text: str) -> str:
        if self._newline is None and ("\n" in text or "\r" in text[:-1]):
            n_returns = text[:-1].count("\r") - text.count("\r\n")
            self._newline = "" if n_returns > text.count("\n") else "\n"
        # A last carriage return may be half of a line end.
        end = 1 + max(text.rfind("\n"), text.rfind("\r", 0, -1) if self._newline == "" else -1)
        if end:
            whole, self._unfinished = "".join(self._unfinished) + text[:end], [text[end:]]
            return whole
        self._unfinished.append(text)
        if sum(map(len, self._unfinished)) > self._longest:
            raise too_long(self._place(1), self._longest)
        return ""

    def _check(self, lines: list[str]) -> None:
        for number, line in enumerate(lines, 1):
            if len(line) > self._longest:
                raise too_long(self._place(number), self._longest)
            if _UNDECODABLE in line:
                raise _not_in(self._encoding, self._place(number))

    def _mended(self, lines: list[str]) -> list[str]:
        raw = [line.encode(errors="surrogateescape") for line in lines]
        if self._mixed is None:
            member, n_earlier = self._member, 0 if self._member.reopens else self._n_utf8
            everything = _raw_lines(member) if member.reopens else raw
            self._mixed = MixedText.of(everything, member.place, self._reading, n_earlier)
            if self._mixed is None:  # the bad bytes are in a line that is still arriving
                return lines
            self._reading.facts["encoding"] = self._mixed.name
        lines = list(map(self._mixed.decode, raw))
        self._check(lines)
        return lines

    def _place(self, number: int) -> str:
        return f"{self._member.place}, line {self._n_lines + number},"


def _raw_lines(member: InputFile) -> Iterator[bytes]:
    with member.open() as stream:
        while block := stream.read(limits.MIB) + stream.readline(limits.DOCUMENT_CHARACTERS):
            if not block.isascii():
                yield from block.splitlines()


def _with_byte_order(encoding: str, head: bytes) -> str:
    """Python's plain `utf-16` insists on a byte-order mark."""
    if encoding not in ("utf-16", "utf-32"):
        return encoding
    return encoding + ("-be" if (marked_encoding(head) or "").endswith("be") else "-le")


def _not_in(encoding: str, place: str) -> TwcatError:
    return TwcatError(
        f"{place} is not valid {encoding}. Mend that line, or name the file's encoding with "
        "--encoding, such as cp1252; latin-1 accepts any bytes."
    )
