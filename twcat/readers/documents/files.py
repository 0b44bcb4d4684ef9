"""Read the texts of many files that are documents, whatever their formats and encodings."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import InputFile
from twcat.readers.documents.extraction import (
    MAILBOX,
    are_encoded_mail,
    can_extract,
    describe_missing_extra,
    detect_document_format,
    detect_document_formats,
    extract_texts,
)
from twcat.readers.encodings.decoding import decode_strictly, detect_unicode_encoding, is_binary
from twcat.readers.encodings.mixed import MixedEncoding, is_utf8
from twcat.readers.records import ReadContext


class FileText(NamedTuple):
    """The text of one document, and the file that it came from."""

    file_index: int
    """This is the file's index in the list of files that was read."""
    name: str
    """This is the file's path, followed by `#n` for message n of a mailbox."""
    text: str


def read_file_texts(
    files: Sequence[InputFile], source_name: str, context: ReadContext
) -> Iterator[FileText]:
    """Yield the text of each file in order, or of each message if the file is a mailbox.

    Each item is `(index in files, name, text)`. Files without text are skipped, counted and named
    in a notice. `context` holds the user's options, and collects what is detected or skipped and
    notices for the user. `source_name` names the data in messages. Raise TwcatError if all are.
    """
    formats = _choose_formats(files, source_name, context)
    plain_reader = _PlainTextReader(_select_plain_files(files, formats), source_name)
    skipped_names = []
    n_read = 0
    for file_index, (file, file_format) in enumerate(zip(files, formats, strict=True)):
        texts: Iterable[str | None]
        if file_format is None:
            texts = [plain_reader.read_text(file, context)]
        elif can_extract(file_format):
            texts = (text or None for text in extract_texts(file, file_format, context))
        else:
            texts = [None]
        for number, text in enumerate(texts, 1):
            name = make_printable(str(file.name))
            if file_format == MAILBOX:
                name += f"#{number}"
            if text is None:
                skipped_names.append(name)
                is_binary_file = file_format in (None, "pdf", "docx")
                context.add_count("binary_files" if is_binary_file else "textless")
            else:
                n_read += 1
                yield FileText(file_index, name, text)
    if plain_reader.encodings:
        context.facts["encoding"] = ", ".join(sorted(plain_reader.encodings))
    if files and not n_read:
        hint = "pass --extract" if context.options.extract is False else "save it as text"
        raise TwcatError(
            f"{source_name} has no text that can be read: {abridge(skipped_names) or 'it is empty'}"
            f". Scanned, locked and damaged files give no text. For any other file, {hint}."
        )
    if skipped_names:
        context.notices.append(
            f"{source_name}: found no text in these files: {abridge(skipped_names)}."
        )


def make_printable(name: str) -> str:
    """Replace the bytes of a file name that are not valid UTF-8, so that it can be printed."""
    return name.encode(errors="surrogateescape").decode(errors="replace")


def _choose_formats(
    files: Sequence[InputFile], source_name: str, context: ReadContext
) -> list[str | None]:
    """Return each file's document format, such as "pdf" or "eml", or None for plain text.

    `context` holds the user's options, and collects notices for the user. `source_name` names the
    data in messages. Raise TwcatError if over a twentieth of the files need a library that is not
    installed.
    """
    if context.options.extract is False:
        if files and detect_document_format(files[0], context):
            context.notices.append(
                f"{source_name}: files such as {make_printable(str(files[0].name))} are read as "
                "they are stored. To extract their text, pass --extract, or set corpus.extract to "
                "true."
            )
        return [None] * len(files)
    formats = detect_document_formats(files, context)
    if are_encoded_mail(_select_plain_files(files, formats)):
        context.notices.append(
            f"{source_name}: treated the files as mail, and decoded them. To read them as they are "
            "stored, pass --no-extract."
        )
        formats = [name or "eml" for name in formats]
    unavailable = {name for name in set(formats) if name and not can_extract(name)}
    unreadable = [file for file, name in zip(files, formats, strict=True) if name in unavailable]
    if unreadable:
        message = describe_missing_extra(unreadable)
        if 20 * len(unreadable) > len(files):  # A stray file does not stop the others.
            raise TwcatError(make_printable(message))
        context.notices.append(make_printable(f"{source_name}: {message}"))
    return formats


def _select_plain_files(files: Sequence[InputFile], formats: list[str | None]) -> list[InputFile]:
    """Return the files whose entry in `formats` is None, which means plain text."""
    return [file for file, file_format in zip(files, formats, strict=True) if not file_format]


class _PlainTextReader:
    """A decoder for plain text files, which detects one code page for all that are not Unicode."""

    def __init__(self, files: list[InputFile], source_name: str) -> None:
        self._files = files
        self._source_name = source_name
        self._mixed: MixedEncoding | None = None
        self.encodings: set[str] = set()

    def read_text(self, file: InputFile, context: ReadContext) -> str | None:
        """Return the file's decoded text, or None if it is binary.

        The encoding that was used is added to `self.encodings`. `context` holds any --encoding, and
        collects a notice for the user if the encoding had to be guessed.
        """
        content = file.read()
        encoding = context.options.encoding or detect_unicode_encoding(content)
        if encoding is None and is_binary(content):
            return None
        if encoding or is_utf8(content):
            self.encodings.add(encoding or "utf-8")
            return decode_strictly(content, encoding or "utf-8", file.source_name)
        if self._mixed is None:
            self._mixed = self._detect_code_page(file, context)
        self.encodings.update(self._mixed.encodings)
        return "".join(map(self._mixed.decode_line, content.splitlines(keepends=True)))

    def _detect_code_page(self, first_file: InputFile, context: ReadContext) -> MixedEncoding:
        """Detect one encoding for `first_file` and all later text files that are not Unicode.

        The result decodes each line as UTF-8 or in the detected code page, such as cp1252. A notice
        about the guess is added to `context`.
        """
        contents = (file.read() for file in self._files[self._files.index(first_file) :])
        legacy_contents = (
            content
            for content in contents
            if not (is_utf8(content) or detect_unicode_encoding(content) or is_binary(content))
        )
        lines = (line for content in legacy_contents for line in content.splitlines())
        source_name = make_printable(f"{self._source_name}: {first_file.name}")
        mixed = MixedEncoding.detect(lines, source_name, context)
        assert mixed is not None
        return mixed
