"""Detect a document's format and extract its text. To add a format, name it here and in `Format`.

PDF and docx need the libraries of the `documents` extra, which are imported only when used.
"""

import io
import logging
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from importlib.util import find_spec

from twcat.base import limits
from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile, check_unpacked_size, make_too_long_error
from twcat.readers.documents import mail
from twcat.readers.documents.html import extract_page_text
from twcat.readers.encodings.decoding import (
    detect_unicode_encoding,
    read_text_lines,
    split_at_carriage_returns,
)
from twcat.readers.list_cells import replace_surrogates
from twcat.readers.records import ReadContext
from twcat.readers.sampling import sample_evenly
from twcat.readers.settings import ReadOptions

MAILBOX = "mbox"
DOCUMENT_FORMATS = ("eml", MAILBOX, "html", "pdf", "docx")
_FORMAT_BY_SUFFIX = {
    **{f".{name}": name for name in DOCUMENT_FORMATS},
    ".htm": "html",
    ".xhtml": "html",
}
_UNSUPPORTED_SUFFIXES = (".doc", ".odt", ".rtf", ".ppt", ".pptx", ".odp", ".msg", ".epub", ".pages")
_LIBRARY_BY_FORMAT = {"pdf": "pypdf", "docx": "docx"}
_HTML_START = re.compile(rb"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html)\b", re.IGNORECASE)
_HEAD_BYTES = 65536
_MAX_PROBED_FILES = 100

_DOCX_NAMESPACE = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
_DOCX_BREAKS = {
    f"{_DOCX_NAMESPACE}p": "\n",
    f"{_DOCX_NAMESPACE}br": "\n",
    f"{_DOCX_NAMESPACE}tab": " ",
}
_DOCX_FALLBACK = "{http://schemas.openxmlformats.org/markup-compatibility/2006}Fallback"
logging.getLogger("pypdf").addHandler(logging.NullHandler())  # pypdf logs every small flaw.


def detect_document_formats(files: Sequence[InputFile], context: ReadContext) -> list[str | None]:
    """Return each file's document format, such as "eml" or "pdf", or None for plain text.

    If none of the first 100 files has such a format, the others are judged by their suffix alone.
    `context` holds the user's options.
    """
    formats = [detect_document_format(file, context) for file in files[:_MAX_PROBED_FILES]]
    may_open = any(formats)
    later_files = files[_MAX_PROBED_FILES:]
    return formats + [detect_document_format(file, context, may_open) for file in later_files]


def detect_document_format(
    file: InputFile, context: ReadContext, may_open: bool = True
) -> str | None:
    """Return "eml", "mbox", "html", "pdf" or "docx" if the file has that format, else None.

    --input-format decides first, and then the suffix. A file without a suffix of letters is
    recognised by its content, unless `may_open` is false. `context` holds the user's options.
    """
    requested = context.options.format
    if requested in DOCUMENT_FORMATS:
        return requested
    if requested not in (None, "folder"):
        return None
    suffix = file.name.suffix.lower()
    if suffix[1:].isalpha() or not (file.can_reopen and may_open):
        return _FORMAT_BY_SUFFIX.get(suffix)
    head = _read_head(file)
    if head.startswith(b"%PDF-"):
        return "pdf"
    if mail.is_mailbox(head):
        return MAILBOX
    return "html" if _HTML_START.match(head) else None


def are_encoded_mail(files: Sequence[InputFile]) -> bool:
    """Return whether the files are mail messages that need decoding, whatever their names.

    That is so if the first is mail, and a tenth of a sample is in base64 or quoted-printable.
    """
    if not files or not mail.is_mail(_read_head(files[0])):
        return False
    heads = [_read_head(file) for file in sample_evenly(files, _MAX_PROBED_FILES)]
    return 10 * sum(map(mail.is_encoded_mail, heads)) >= len(heads)


def can_extract(file_format: str) -> bool:
    """Return whether the format needs no extra library, or its library is installed."""
    library = _LIBRARY_BY_FORMAT.get(file_format)
    return library is None or find_spec(library) is not None


def describe_missing_extra(files: Sequence[InputFile]) -> str:
    """Return the message that says what to install in order to read these PDF or docx files."""
    return (
        f"reading {abridge((file.source_name for file in files), 3)} needs the documents extra: "
        "pip install 'pypdf[crypto]' python-docx"
    )


def check_not_unsupported(file: InputFile) -> None:
    """Raise TwcatError if the file's suffix is an office format that is not read, such as .rtf."""
    suffix = file.name.suffix.lower()
    if suffix in _UNSUPPORTED_SUFFIXES:
        raise TwcatError(
            f"{file.source_name}: {suffix} files are not supported. Save it as docx, PDF or text."
        )


def extract_texts(file: InputFile, file_format: str, context: ReadContext) -> Iterator[str]:
    """Yield the stripped text of each document in the file; only a mailbox has several.

    The text is empty if none can be extracted. `context` holds the user's options, and collects
    notices for the user. Raise TwcatError if a text is over the size limit.
    """
    for text in _extract_raw_texts(file, file_format, context):
        if len(text) > limits.DOCUMENT_CHARACTERS:
            raise make_too_long_error(file.source_name)
        yield text.strip()


def _extract_raw_texts(file: InputFile, file_format: str, context: ReadContext) -> Iterator[str]:
    """Yield the text of each document in the file, as the extractor for its format returns it.

    `context` holds the user's options, and collects notices for the user.
    """
    if file_format == MAILBOX:
        for number, message in enumerate(_read_mailbox(file), 1):
            yield mail.extract_message_text(
                message, f"{file.source_name}, message {number}", context
            )
        return
    content = file.read(limits.DOCUMENT_FILE_BYTES)
    if file_format == "pdf":
        yield _join_pieces(_read_pdf_pages(content))
    elif file_format == "docx":
        yield _join_pieces(_read_docx_pieces(content, file.source_name))
    else:
        if encoding := detect_unicode_encoding(content):
            content = content.decode(encoding, "replace").lstrip("\ufeff").encode()
        extract = extract_page_text if file_format == "html" else mail.extract_message_text
        yield extract(content, file.source_name, context)


def _read_mailbox(file: InputFile) -> Iterator[bytes]:
    """Yield the bytes of each message in an mbox file."""
    unicode_encoding = detect_unicode_encoding(_read_head(file)) if file.can_reopen else None
    # Each message declares its own encoding, and latin-1 hands its bytes through unchanged.
    context = ReadContext(ReadOptions(encoding=unicode_encoding or "latin-1"))
    output_encoding = "utf-8" if unicode_encoding else "latin-1"
    with closing(read_text_lines(file, context)) as lines:
        raw_lines = (line.encode(output_encoding) for line in split_at_carriage_returns(lines))
        yield from mail.split_mailbox(raw_lines, file.source_name)


def _join_pieces(pieces: Iterator[str]) -> str:
    """Return the text of a PDF or docx file, joined from `pieces` such as its pages.

    Reading stops once the text is over the size limit. Return "" if the library fails on the file.
    """
    collected = []
    n_characters = 0
    try:
        for piece in pieces:
            collected.append(piece)
            n_characters += len(piece)
            if n_characters > limits.DOCUMENT_CHARACTERS:
                break
    except TwcatError:
        raise
    except Exception:  # On a damaged or locked file, these libraries raise errors of every kind.
        return ""
    return replace_surrogates("".join(collected))


def _read_pdf_pages(content: bytes) -> Iterator[str]:
    """Yield the text of each page of a PDF, ending with a line break."""
    from pypdf import PdfReader

    for page in PdfReader(io.BytesIO(content)).pages:
        yield page.extract_text() + "\n"


def _read_docx_pieces(content: bytes, source_name: str) -> Iterator[str]:
    """Yield a docx file's text runs and breaks in order, with tables and text boxes.

    Text that was deleted under tracked changes is left out.
    """
    import docx

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked_size = sum(entry.file_size for entry in archive.infolist())
    check_unpacked_size(source_name, unpacked_size, len(content))
    body = docx.Document(io.BytesIO(content)).element.body
    for fallback in list(body.iter(_DOCX_FALLBACK)):  # It repeats a text box for older programs.
        fallback.clear()
    for element in body.iter(f"{_DOCX_NAMESPACE}t", *_DOCX_BREAKS):
        yield _DOCX_BREAKS.get(element.tag) or element.text or ""


def _read_head(file: InputFile) -> bytes:
    """Return the first 64 KiB of the file."""
    with file.open() as stream:
        return stream.read(_HEAD_BYTES)
