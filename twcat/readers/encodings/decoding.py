"""Bytes to lines of text. Every reader of users' text files starts here."""

import codecs
import io
from collections.abc import Generator
from typing import IO

from twcat import limits
from twcat.errors import TwcatError
from twcat.readers.archives import Member, too_long
from twcat.readers.encodings.codepages import guess_code_page
from twcat.readers.records import Reading

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_HEAD_BYTES = 65536
_SAMPLE_BYTES = 262144
# No valid text decodes to a lone surrogate, so this marks the very line with the bad bytes.
_UNDECODABLE = "\udcff"
codecs.register_error("twcat-mark", lambda error: (_UNDECODABLE, error.end))  # type: ignore[attr-defined]


def text_lines(
    member: Member, reading: Reading, longest: int = limits.DOCUMENT_CHARACTERS
) -> Generator[str, None, None]:
    """The member's lines, with their line ends."""
    with member.open() as stream:
        head = stream.peek(_HEAD_BYTES)
        encoding = reading.options.encoding or marked_encoding(head)
        if encoding is None and is_binary(head):
            raise TwcatError(
                f"{member.place} is not a text file. Save it as CSV, xlsx, JSON Lines or Parquet, "
                "or name its format with --input-format."
            )
        if member.reopens:
            with member.open() as first_pass:
                encoding = encoding or _unmarked_encoding(first_pass, member.place, reading)
                # Going to the end meets a decompression bomb before any of it is parsed.
                first_pass.seek(0, io.SEEK_END)
        else:
            whole_lines = io.BytesIO(head[: head.rfind(b"\n") + 1])
            encoding = encoding or _unmarked_encoding(whole_lines, member.place, reading)
        reading.facts["encoding"] = encoding
        text = io.TextIOWrapper(stream, _with_byte_order(encoding, head), "twcat-mark", newline="")
        for number, line in enumerate(iter(lambda: text.readline(longest + 1), ""), 1):
            if len(line) > longest:
                raise too_long(f"{member.place}, line {number},", longest)
            if _UNDECODABLE in line:
                raise _not_in(encoding, f"{member.place}, line {number},")
            if line != "\x1a":  # the end-of-file mark of DOS
                yield line.lstrip("\ufeff")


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


def is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_encoding(stream: IO[bytes], place: str, reading: Reading) -> str:
    sample, n_valid, n_invalid, rest = bytearray(), 0, 0, b""
    while len(sample) < _SAMPLE_BYTES and len(rest) <= limits.DOCUMENT_CHARACTERS:
        block = stream.read(max(limits.MIB, len(rest)))
        content = rest + block
        end = max(map(content.rfind, b"\r\n")) + 1 if block else len(content)
        lines, rest = content[:end], content[end:]
        for line in () if lines.isascii() else lines.splitlines(keepends=True):
            if not is_utf8(line):
                n_invalid += 1
                sample += line
            elif not line.isascii():
                n_valid += 1
        if not block:
            break
    # UTF-8 hardly ever arises by chance, so a file with much of it is UTF-8 with a damaged line.
    if 4 * n_valid >= n_invalid:
        return "utf-8"
    encoding, notice = guess_code_page(bytes(sample[:_SAMPLE_BYTES]), place)
    reading.notices.append(notice)
    return encoding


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
