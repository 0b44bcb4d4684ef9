"""PDF and docx, through the libraries of the `documents` extra."""

import io
import logging
import zipfile
from collections.abc import Iterator

from twcat.readers import archives

_WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
_BREAKS = {f"{_WORD}{tag}": text for tag, text in (("p", "\n"), ("br", "\n"), ("tab", " "))}
_FALLBACK = "{http://schemas.openxmlformats.org/markup-compatibility/2006}Fallback"
logging.getLogger("pypdf").addHandler(logging.NullHandler())  # it remarks on every small flaw


def pdf_pieces(content: bytes, place: str) -> Iterator[str]:
    from pypdf import PdfReader

    for page in PdfReader(io.BytesIO(content)).pages:
        yield page.extract_text() + "\n"


def docx_pieces(content: bytes, place: str) -> Iterator[str]:
    """In the order of the document, with its tables and text boxes, and without deleted text."""
    import docx

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
    archives.check_unpacked_size(place, unpacked, len(content))
    body = docx.Document(io.BytesIO(content)).element.body
    for fallback in list(body.iter(_FALLBACK)):  # a text box once more, for older programs
        fallback.clear()
    for element in body.iter(f"{_WORD}t", *_BREAKS):
        yield _BREAKS.get(element.tag) or element.text or ""
