"""Tell a document's format, and take its text out. To add one, name it here and in `Format`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from importlib.util import find_spec

from twcat.base import limits
from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile, too_long
from twcat.readers.documents import mail, office
from twcat.readers.documents.html import page_text
from twcat.readers.encodings.decoding import at_any_line_end, marked_encoding, text_lines
from twcat.readers.records import ReadContext
from twcat.readers.sampling import sample_evenly
from twcat.readers.settings import ReadOptions
from twcat.readers.written_lists import storable

MAILBOX = "mbox"
DOCUMENT_FORMATS = ("eml", MAILBOX, "html", "pdf", "docx")
_SUFFIXES = {f".{name}": name for name in DOCUMENT_FORMATS} | {".htm": "html", ".xhtml": "html"}
_OTHER_OFFICE = (".doc", ".odt", ".rtf", ".ppt", ".pptx", ".odp", ".msg", ".epub", ".pages")
_OFFICE = {"pdf": ("pypdf", office.pdf_pieces), "docx": ("docx", office.docx_pieces)}
_PAGE_START = re.compile(rb"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html)\b", re.IGNORECASE)
_START_BYTES = 65536
_PROBED_FILES = 100


def document_formats(members: Sequence[InputFile], reading: ReadContext) -> list[str | None]:
    """Where none of the first files is a document, the others are not opened to see."""
    first = [document_format(member, reading) for member in members[:_PROBED_FILES]]
    return first + [document_format(m, reading, any(first)) for m in members[_PROBED_FILES:]]


def document_format(member: InputFile, reading: ReadContext, may_open: bool = True) -> str | None:
    """None for any other file. Only one without a suffix of letters is told by its content."""
    told, suffix = reading.options.format, member.name.suffix.lower()
    if told in DOCUMENT_FORMATS:
        return told
    if told not in (None, "folder"):
        return None
    if suffix[1:].isalpha() or suffix in _SUFFIXES or not (member.reopens and may_open):
        return _SUFFIXES.get(suffix)
    start = _start(member)
    if start.startswith(b"%PDF-"):
        return "pdf"
    return MAILBOX if mail.is_mailbox(start) else "html" if _PAGE_START.match(start) else None


def is_encoded_mail(members: Sequence[InputFile]) -> bool:
    """Whether these files, by whatever names, are messages of which many need decoding."""
    if not all(mail.is_mail(_start(member)) for member in members[:1]):
        return False
    starts = [_start(member) for member in sample_evenly(members, _PROBED_FILES)]
    return 0 < len(starts) <= 10 * sum(map(mail.is_encoded, starts))


def has_library(name: str) -> bool:
    return name not in _OFFICE or find_spec(_OFFICE[name][0]) is not None


def needs_extra(members: Sequence[InputFile]) -> str:
    return (
        f"reading {abridge((member.place for member in members), 3)} needs the documents extra: "
        "pip install 'pypdf[crypto]' python-docx"
    )


def check_not_other_office(member: InputFile) -> None:
    if (suffix := member.name.suffix.lower()) in _OTHER_OFFICE:
        raise TwcatError(f"{member.place}: {suffix} is not read. Save it as docx, PDF or text.")


def extracted(member: InputFile, name: str, reading: ReadContext) -> Iterator[str]:
    """The text of each document in the file. It is empty where none can be extracted."""
    for text in _texts(member, name, reading):
        if len(text) > limits.DOCUMENT_CHARACTERS:
            raise too_long(member.place)
        yield text.strip()


def _texts(member: InputFile, name: str, reading: ReadContext) -> Iterator[str]:
    if name == MAILBOX:
        for number, message in enumerate(_messages(member), 1):
            yield mail.message_text(message, f"{member.place}, message {number}", reading)
        return
    content = member.read(limits.DOCUMENT_FILE_BYTES)
    if name in _OFFICE:
        yield _office_text(content, name, member.place)
        return
    if encoding := marked_encoding(content):
        content = content.decode(encoding, "replace").lstrip("\ufeff").encode()
    yield (page_text if name == "html" else mail.message_text)(content, member.place, reading)


def _messages(member: InputFile) -> Iterator[bytes]:
    """Each message has an encoding of its own, and latin-1 hands its bytes through unchanged."""
    marked = marked_encoding(_start(member)) if member.reopens else None
    own = ReadContext(ReadOptions(encoding=marked or "latin-1"))
    with closing(text_lines(member, own)) as lines:
        raw = (line.encode("utf-8" if marked else "latin-1") for line in at_any_line_end(lines))
        yield from mail.messages(raw, member.place)


def _office_text(content: bytes, name: str, place: str) -> str:
    pieces, size = [], 0
    try:
        for piece in _OFFICE[name][1](content, place):
            pieces.append(piece)
            if (size := size + len(piece)) > limits.DOCUMENT_CHARACTERS:
                break
    except TwcatError:
        raise
    except Exception:  # on a damaged or locked file, these libraries raise errors of every kind
        return ""
    return storable("".join(pieces))


def _start(member: InputFile) -> bytes:
    with member.open() as stream:
        return stream.read(_START_BYTES)
