"""Extract the subject and the decoded body of mail messages, without their attachments."""

import re
from collections.abc import Iterable, Iterator
from email import message_from_bytes
from email.errors import HeaderParseError
from email.header import decode_header
from email.message import Message

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.readers.archives import make_too_long_error
from twcat.readers.documents.charsets import decode_with_charset
from twcat.readers.documents.html import extract_visible_text
from twcat.readers.records import ReadContext

_MBOX_SEPARATOR = re.compile(rb"From \S* .*\d:\d\d.*\s*")
_ESCAPED_FROM = re.compile(rb">+From ")
_HEADER_FIELD = re.compile(rb"[\x21-\x39\x3b-\x7e]+:")
_USUAL_FIELD = re.compile(rb"(?im)^(from|subject|date|to|message-id|received|mime-version):")
_TRANSFER_ENCODING = re.compile(rb"(?im)^content-transfer-encoding:\s*(base64|quoted-printable)")


def is_mail(head: bytes) -> bool:
    """Return whether a file's first bytes look like the headers of a mail message."""
    starts_like_mail = _HEADER_FIELD.match(head) or head.startswith(b"From ")
    return bool(starts_like_mail) and len(set(_USUAL_FIELD.findall(head))) > 1


def is_encoded_mail(head: bytes) -> bool:
    """Return whether a file's first bytes show mail in base64 or quoted-printable."""
    return is_mail(head) and bool(_TRANSFER_ENCODING.search(head))


def is_mailbox(head: bytes) -> bool:
    """Return whether a file's first bytes hold at least two messages in mbox format.

    One is not enough, because a single message may start with a `From ` line too.
    """
    if not head.startswith(b"From "):
        return False
    return sum(1 for _ in split_mailbox(head.splitlines(keepends=True), "")) > 1


def split_mailbox(lines: Iterable[bytes], source_name: str) -> Iterator[bytes]:
    """Yield the bytes of each message in the lines of an mbox. Raise TwcatError if one is too long.

    The standard `mailbox` module needs a path, which a pipe or a file in an archive does not have.
    """
    message = bytearray()
    for line in lines:
        if line.startswith(b"From ") and _MBOX_SEPARATOR.fullmatch(line[:1000]):
            if message.strip():
                yield bytes(message)
            message.clear()
        else:
            message += line[1:] if _ESCAPED_FROM.match(line) else line
            if len(message) > limits.DOCUMENT_FILE_BYTES:
                raise make_too_long_error(f"a message of {source_name}", limits.DOCUMENT_FILE_BYTES)
    if message.strip():
        yield bytes(message)


def extract_message_text(content: bytes, source_name: str, context: ReadContext) -> str:
    """Return a mail message's subject and body as plain text, without attachments.

    `context` holds the user's options, and collects notices for the user. `source_name` names the
    data in messages. Raise TwcatError if the message's parts are nested too deeply.
    """
    # The default policy is several times as fast as the modern one, and forgives more.
    try:
        message = message_from_bytes(content.lstrip())
        subject = _decode_subject(message, source_name, context)
        bodies = _extract_bodies(message, 1, source_name, context)
    except RecursionError:
        raise _make_nesting_error(source_name) from None
    texts = (re.sub(r"\r\n?", "\n", text).strip() for text in [subject, *bodies])
    return "\n".join(filter(None, texts))


def _decode_subject(message: Message, source_name: str, context: ReadContext) -> str:
    """Return the message's decoded subject on one line, or "" if it has none.

    `context` holds the user's options, and collects notices for the user. `source_name` names the
    data in messages.
    """
    raw_subject = message.get("subject", "")
    try:
        pieces = decode_header(raw_subject)
    except HeaderParseError:
        return str(raw_subject)
    texts = []
    for piece, charset in pieces:
        if charset in (None, "unknown-8bit"):
            charset = message.get_content_charset()
        if not isinstance(piece, str):
            piece = decode_with_charset(piece, charset, source_name, context)
        texts.append(piece)
    return " ".join("".join(texts).split())


def _extract_bodies(part: Message, depth: int, source_name: str, context: ReadContext) -> list[str]:
    """Return the texts in a MIME part and its subparts, without attached files or messages.

    `depth` is the part's level of nesting, which is 1 for the message itself. `context` holds the
    user's options, and collects notices for the user. `source_name` names the data in messages.
    """
    if depth > limits.MAIL_DEPTH:
        raise _make_nesting_error(source_name)
    content_type = part.get_content_type()
    disposition = part.get_content_disposition()
    is_attached = disposition == "attachment" or (disposition is None and part.get_filename())
    if depth > 1 and (is_attached or content_type.startswith("message/")):
        return []
    payload = part.get_payload()
    if isinstance(payload, list):
        texts_by_subpart = [
            _extract_bodies(subpart, depth + 1, source_name, context)
            for subpart in payload
            if isinstance(subpart, Message)
        ]
        if content_type == "multipart/alternative":
            # It has one text in several forms, plain first.
            return next((texts for texts in texts_by_subpart if any(map(str.strip, texts))), [])
        return [text for texts in texts_by_subpart for text in texts]
    content = part.get_payload(decode=True)
    is_text = content_type in ("text/plain", "text/html", "text/enriched")
    # A multipart whose boundary is missing is treated as plain text.
    if not ((is_text or content_type.startswith("multipart/")) and isinstance(content, bytes)):
        return []
    text = decode_with_charset(content, part.get_content_charset(), source_name, context)
    return [extract_visible_text(text) if content_type == "text/html" else text]


def _make_nesting_error(source_name: str) -> TwcatError:
    """Return the error for a message whose MIME parts are nested too deeply."""
    return TwcatError(
        f"{source_name} is over the limit of {limits.MAIL_DEPTH} levels of nesting in a message. "
        "Remove that message, or save it as plain text."
    )
