"""The text of each file among those that are documents, whatever their formats."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile
from twcat.readers.documents.extraction import (
    MAILBOX,
    document_format,
    document_formats,
    extracted,
    has_library,
    is_encoded_mail,
    needs_extra,
)
from twcat.readers.encodings.decoding import decode, is_binary, marked_encoding
from twcat.readers.encodings.mixed import MixedText, is_utf8
from twcat.readers.records import ReadContext


class FileText(NamedTuple):
    at: int
    """Which of the members it is from."""
    name: str
    text: str


def file_texts(
    members: Sequence[InputFile], place: str, reading: ReadContext
) -> Iterator[FileText]:
    """In the order of the members. Those without a text are counted, and must not be all."""
    formats = _formats(members, place, reading)
    plain = _PlainTexts([m for m, name in zip(members, formats, strict=True) if not name], place)
    skipped, n_read = [], 0
    for at, (member, name) in enumerate(zip(members, formats, strict=True)):
        if name is None:
            texts: Iterator[str | None] = iter([plain.text(member, reading)])
        else:
            texts = (text or None for text in extracted(member, name, reading))
        for number, text in enumerate(texts if name is None or has_library(name) else [None], 1):
            shown = printable(str(member.name)) + f"#{number}" * (name == MAILBOX)
            if text is None:
                skipped.append(shown)
                reading.count("binary_files" if name in (None, "pdf", "docx") else "textless")
            else:
                n_read += 1
                yield FileText(at, shown, text)
    if plain.encodings:
        reading.facts["encoding"] = ", ".join(sorted(plain.encodings))
    if members and not n_read:
        cure = "pass --extract" if reading.options.extract is False else "save it as text"
        raise TwcatError(
            f"{place} has no text that can be read: {abridge(skipped) or 'it is empty'}. A scan, "
            f"or a locked or damaged file, has none. Otherwise {cure}."
        )
    if skipped:
        reading.notices.append(f"{place}: found no text in these files: {abridge(skipped)}.")


def printable(name: str) -> str:
    """A file name need not be valid UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="replace")


def _formats(members: Sequence[InputFile], place: str, reading: ReadContext) -> list[str | None]:
    if reading.options.extract is False:
        if stored := [m.name for m in members[:1] if document_format(m, reading)]:
            reading.notices.append(
                f"{place}: files such as {printable(str(stored[0]))} are taken as they are stored. "
                "To take their text out, pass --extract, or set corpus.extract to true."
            )
        return [None] * len(members)
    formats = document_formats(members, reading)
    if is_encoded_mail([m for m, name in zip(members, formats, strict=True) if not name]):
        reading.notices.append(f"{place}: took the files for mail, and decoded it.")
        formats = [name or "eml" for name in formats]
    lacking = {name for name in set(formats) if name and not has_library(name)}
    if unread := [m for m, name in zip(members, formats, strict=True) if name in lacking]:
        if 20 * len(unread) > len(members):  # a stray one does not stop the others
            raise TwcatError(printable(needs_extra(unread)))
        reading.notices.append(printable(f"{place}: {needs_extra(unread)}"))
    return formats


class _PlainTexts:
    """Each file has an encoding of its own, but those that are not UTF-8 are judged together."""

    def __init__(self, members: list[InputFile], place: str) -> None:
        self._members, self._place = members, place
        self._mixed: MixedText | None = None
        self.encodings: set[str] = set()

    def text(self, member: InputFile, reading: ReadContext) -> str | None:
        content = member.read()
        encoding = reading.options.encoding or marked_encoding(content)
        if encoding is None and is_binary(content):
            return None
        if encoding or is_utf8(content):
            self.encodings.add(encoding or "utf-8")
            return decode(content, encoding or "utf-8", member.place)
        self._mixed = self._mixed or self._judged_from(member, reading)
        self.encodings.update(self._mixed.name.split(", "))
        return "".join(map(self._mixed.decode, content.splitlines(keepends=True)))

    def _judged_from(self, first: InputFile, reading: ReadContext) -> MixedText:
        contents = (member.read() for member in self._members[self._members.index(first) :])
        texts = (c for c in contents if not (is_utf8(c) or marked_encoding(c) or is_binary(c)))
        lines = (line for content in texts for line in content.splitlines())
        mixed = MixedText.of(lines, printable(f"{self._place}: {first.name}"), reading)
        assert mixed is not None
        return mixed
