"""Decode a file's bytes into lines of text. Every reader of users' text files starts here."""

import codecs
import io
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile, make_too_long_error
from twcat.readers.encodings.mixed import MixedEncoding
from twcat.readers.pipes import BLOCK_BYTES, read_pipe_blocks
from twcat.readers.records import ReadContext

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# No valid text decodes to a lone surrogate, so this marks the very line with the bad bytes.
_UNDECODABLE = "\udcff"
codecs.register_error("twcat-mark", lambda error: (_UNDECODABLE, error.end))  # type: ignore[attr-defined]


def read_text_lines(
    file: InputFile, context: ReadContext, max_line_length: int = limits.DOCUMENT_CHARACTERS
) -> Generator[str, None, None]:
    """Yield the file's decoded lines with their line ends, detecting the encoding if necessary.

    A stray carriage return does not end a line. `context` holds the user's options, and collects
    what is detected or skipped. Raise TwcatError if the file is binary or cannot be decoded, or if
    a line has more than `max_line_length` characters.
    """
    with file.open() as stream:
        if file.can_reopen:
            with file.open() as first_pass:
                # Seeking to the end exposes a decompression bomb before any of it is parsed.
                first_pass.seek(0, io.SEEK_END)
            blocks = iter(partial(stream.read, BLOCK_BYTES), b"")
        else:
            blocks = read_pipe_blocks(stream, file.source_name, context)
        head = next(blocks, b"")
        encoding = context.options.encoding or detect_unicode_encoding(head)
        if encoding is None and is_binary(head):
            raise TwcatError(
                f"{file.source_name} is not a text file. Save it as CSV, xlsx, JSON Lines or "
                "Parquet, or name its format with --input-format."
            )
        encoding = encoding or "utf-8"
        context.facts["encoding"] = encoding
        decoder = _LineDecoder(file, context, _add_byte_order(encoding, head), max_line_length)
        lines = decoder.decode_block(head)
        if context.is_live:
            context.lines_arrived = max(1, len(lines))
        yield from lines
        for block in chain(blocks, [b""]):
            yield from decoder.decode_block(block)


def split_at_carriage_returns(lines: Iterable[str]) -> Iterator[str]:
    """Yield the lines, split further at lone carriage returns and keeping their line ends."""
    for line in lines:
        if "\r" in line:
            yield from io.StringIO(line, newline="")
        else:
            yield line


def decode_strictly(content: bytes, encoding: str, source_name: str) -> str:
    """Decode bytes and drop any byte-order mark. Raise TwcatError naming the first invalid line."""
    text = content.decode(_add_byte_order(encoding, content), "twcat-mark").lstrip("\ufeff")
    if _UNDECODABLE in text:
        line_number = text.count("\n", 0, text.index(_UNDECODABLE)) + 1
        raise _make_encoding_error(encoding, f"{source_name}, line {line_number},")
    return text


def detect_unicode_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes show, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    sample = head[:4096]
    n_even_zeros = sample[::2].count(0)
    n_odd_zeros = sample[1::2].count(0)
    threshold = max(1, 8 * min(n_even_zeros, n_odd_zeros), len(sample) // 50)
    if max(n_even_zeros, n_odd_zeros) > threshold:
        return "utf-16-le" if n_odd_zeros > n_even_zeros else "utf-16-be"
    return None


def is_binary(head: bytes) -> bool:
    """Return whether a file's first bytes are those of a PDF, or have many control characters."""
    sample = head[:4096]
    n_controls = sum(sample.count(byte) for byte in (*range(9), *range(14, 26)))
    return head.startswith(b"%PDF-") or n_controls > max(2, len(sample) // 40)


class _LineDecoder:
    """An incremental decoder from blocks of bytes to complete lines.

    Text is assumed to be UTF-8 until a byte proves otherwise, so valid UTF-8 needs no detection.
    """

    def __init__(
        self, file: InputFile, context: ReadContext, encoding: str, max_line_length: int
    ) -> None:
        self._file = file
        self._context = context
        self._encoding = encoding
        self._max_line_length = max_line_length
        may_be_mixed = encoding == "utf-8" and not context.options.encoding
        errors = "strict" if may_be_mixed else "twcat-mark"
        self._codec = codecs.getincrementaldecoder(encoding)(errors)
        self._mixed: MixedEncoding | None = None
        # As for `open`, "" means that any line end counts. None means that none was seen yet.
        self._newline: str | None = None
        self._unfinished_line: list[str] = []
        self._n_lines = 0
        self._n_non_ascii_pipe_lines = 0

    def decode_block(self, block: bytes) -> list[str]:
        """Decode the next bytes of a file, and return the lines that they complete, with line ends.

        An unfinished last line is kept for the next call. An empty block marks the end of the file.
        """
        is_end = not block
        try:
            text = self._codec.decode(block, is_end)
        except UnicodeDecodeError:
            self._codec.errors = "surrogateescape"
            text = self._codec.decode(block, is_end)
        text = "".join(self._unfinished_line) + text if is_end else self._take_complete_lines(text)
        lines = self._split_lines(text)
        if self._codec.errors == "surrogateescape":
            lines = self._decode_as_mixed(lines)
        elif len(text) > self._max_line_length or _UNDECODABLE in text:
            self._check_lines(lines)
        if "\ufeff" in text:
            lines = [line.lstrip("\ufeff") for line in lines]
        if is_end:
            self._unfinished_line = []
            if lines[-1:] == ["\x1a"]:  # DOS marks the end of a file with this character.
                lines.pop()
        if not self._file.can_reopen and not text.isascii():
            self._n_non_ascii_pipe_lines += len(lines) - sum(map(str.isascii, lines))
        self._n_lines += len(lines)
        return lines

    def _take_complete_lines(self, text: str) -> str:
        """Append `text` to the unfinished line from earlier calls, and return the complete lines.

        They are returned as one string, which is "" if no line has ended. The rest is kept for the
        next call.
        """
        if self._newline is None and ("\n" in text or "\r" in text[:-1]):
            n_lone_returns = text[:-1].count("\r") - text.count("\r\n")
            self._newline = "" if n_lone_returns > text.count("\n") else "\n"
        # A carriage return at the very end may be the first half of a line end.
        last_return = text.rfind("\r", 0, -1) if self._newline == "" else -1
        end = 1 + max(text.rfind("\n"), last_return)
        if end:
            complete_text = "".join(self._unfinished_line) + text[:end]
            self._unfinished_line = [text[end:]]
            return complete_text
        self._unfinished_line.append(text)
        if sum(map(len, self._unfinished_line)) > self._max_line_length:
            raise make_too_long_error(self._format_location(1), self._max_line_length)
        return ""

    def _split_lines(self, text: str) -> list[str]:
        """Split the text at this file's kind of line end, keeping the line ends."""
        # StringIO takes four bytes a character, which is too much for a JSON file on one line.
        if len(text) > limits.MIB and all(text.find(end, 0, -2) < 0 for end in "\r\n"):
            return [text]
        return io.StringIO(text, newline=self._newline or "").readlines()

    def _check_lines(self, lines: list[str]) -> None:
        """Raise TwcatError if one of the lines is too long or had bytes that did not decode."""
        for number, line in enumerate(lines, 1):
            if len(line) > self._max_line_length:
                raise make_too_long_error(self._format_location(number), self._max_line_length)
            if _UNDECODABLE in line:
                raise _make_encoding_error(self._encoding, self._format_location(number))

    def _decode_as_mixed(self, lines: list[str]) -> list[str]:
        """Return the lines decoded again, for a file that turned out not to be all valid UTF-8.

        `lines` hold their invalid bytes as surrogate escapes. Each line is decoded as UTF-8 or in a
        legacy code page, which is detected on first use.
        """
        raw_lines = [line.encode(errors="surrogateescape") for line in lines]
        if self._mixed is None:
            evidence = _read_raw_lines(self._file) if self._file.can_reopen else raw_lines
            self._mixed = MixedEncoding.detect(
                evidence, self._file.source_name, self._context, self._n_non_ascii_pipe_lines
            )
            if self._mixed is None:  # The invalid bytes are in a line that is still arriving.
                return lines
            self._context.facts["encoding"] = ", ".join(self._mixed.encodings)
        lines = list(map(self._mixed.decode_line, raw_lines))
        self._check_lines(lines)
        return lines

    def _format_location(self, number_in_block: int) -> str:
        """Return `FILE, line N,` for an error message, where N counts from the start of the file.

        `number_in_block` counts from 1 among the lines that are being decoded now.
        """
        return f"{self._file.source_name}, line {self._n_lines + number_in_block},"


def _read_raw_lines(file: InputFile) -> Iterator[bytes]:
    """Yield the file's undecoded lines to detect its encoding, omitting long ASCII stretches."""
    with file.open() as stream:
        while block := stream.read(limits.MIB) + stream.readline(limits.DOCUMENT_CHARACTERS):
            if not block.isascii():
                yield from block.splitlines()


def _add_byte_order(encoding: str, head: bytes) -> str:
    """Append `-le` or `-be` to `utf-16` or `utf-32`, judging by a file's first bytes.

    Python's plain `utf-16` insists on a byte-order mark. Other encodings are returned unchanged.
    """
    if encoding not in ("utf-16", "utf-32"):
        return encoding
    is_big_endian = (detect_unicode_encoding(head) or "").endswith("be")
    return encoding + ("-be" if is_big_endian else "-le")


def _make_encoding_error(encoding: str, location: str) -> TwcatError:
    """Return the error for a line, named by `location`, that is not valid in the encoding."""
    return TwcatError(
        f"{location} is not valid {encoding}. Fix that line, or name the file's encoding with "
        "--encoding, such as cp1252; latin-1 accepts any bytes."
    )
