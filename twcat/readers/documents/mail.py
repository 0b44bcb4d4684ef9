"""A message's subject and decoded body, without its attachments."""

import re
from collections.abc import Iterable, Iterator
from email import message_from_bytes
from email.errors import HeaderParseError
from email.header import decode_header
from email.message import Message

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.readers.archives import too_long
from twcat.readers.documents.charsets import declared_text
from twcat.readers.documents.html import visible_text
from twcat.readers.records import ReadContext

_ENVELOPE = re.compile(rb"From \S* .*\d:\d\d.*\s*")
_ESCAPED = re.compile(rb">+From ")
_FIELD = re.compile(rb"[\x21-\x39\x3b-\x7e]+:")
_USUAL_FIELD = re.compile(rb"(?im)^(from|subject|date|to|message-id|received|mime-version):")
_ENCODED = re.compile(rb"(?im)^content-transfer-encoding:\s*(base64|quoted-printable)")


def is_mail(start: bytes) -> bool:
    begins = _FIELD.match(start) or start.startswith(b"From ")
    return bool(begins) and len(set(_USUAL_FIELD.findall(start))) > 1


def is_encoded(start: bytes) -> bool:
    """Whether a message's words cannot be read as it is stored."""
    return is_mail(start) and bool(_ENCODED.search(start))


def is_mailbox(start: bytes) -> bool:
    """With more than one message, since a single one may start with an envelope too."""
    lines = start.splitlines(keepends=True) if start.startswith(b"From ") else []
    return sum(1 for _ in messages(lines, "")) > 1


def messages(lines: Iterable[bytes], place: str) -> Iterator[bytes]:
    """Of an mbox. `mailbox` needs a path, which a pipe or a member of an archive does not have."""
    message = bytearray()
    for line in lines:
        if line.startswith(b"From ") and _ENVELOPE.fullmatch(line[:1000]):
            if message.strip():
                yield bytes(message)
            message.clear()
        else:
            message += line[1:] if _ESCAPED.match(line) else line
            if len(message) > limits.DOCUMENT_FILE_BYTES:
                raise too_long(f"a message of {place}", limits.DOCUMENT_FILE_BYTES)
    if message.strip():
        yield bytes(message)


def message_text(content: bytes, place: str, reading: ReadContext) -> str:
    # The default policy is several times as fast as the modern one, and forgives more.
    try:
        message = message_from_bytes(content.lstrip())
        texts = [_subject(message, place, reading), *_bodies(message, 1, place, reading)]
    except RecursionError:
        raise _too_deep(place) from None
    return "\n".join(filter(None, (re.sub(r"\r\n?", "\n", text).strip() for text in texts)))


def _subject(message: Message, place: str, reading: ReadContext) -> str:
    written = message.get("subject", "")
    try:
        pieces = decode_header(written)
    except HeaderParseError:
        return str(written)
    texts = (
        piece if isinstance(piece, str) else declared_text(piece, charset, place, reading)
        for piece, own in pieces
        for charset in [message.get_content_charset() if own in (None, "unknown-8bit") else own]
    )
    return " ".join("".join(texts).split())


def _bodies(part: Message, depth: int, place: str, reading: ReadContext) -> list[str]:
    if depth > limits.MAIL_DEPTH:
        raise _too_deep(place)
    kind, disposition = part.get_content_type(), part.get_content_disposition()
    is_attached = disposition == "attachment" or (disposition is None and part.get_filename())
    if depth > 1 and (is_attached or kind.startswith("message/")):
        return []
    if isinstance(inner := part.get_payload(), list):
        texts = [_bodies(x, depth + 1, place, reading) for x in inner if isinstance(x, Message)]
        if kind == "multipart/alternative":  # the same in several forms, the plainest first
            return next((own for own in texts if any(map(str.strip, own))), [])
        return [text for own in texts for text in own]
    content = part.get_payload(decode=True)
    # A multipart whose boundary is missing is taken for plain text.
    is_text = kind in ("text/plain", "text/html", "text/enriched") or kind.startswith("multipart/")
    if not (is_text and isinstance(content, bytes)):
        return []
    text = declared_text(content, part.get_content_charset(), place, reading)
    return [visible_text(text) if kind == "text/html" else text]


def _too_deep(place: str) -> TwcatError:
    return TwcatError(
        f"{place} is over the limit of {limits.MAIL_DEPTH} levels of nesting in a message. "
        "Remove that message, or save its text."
    )
