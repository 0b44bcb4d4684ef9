"""A folder per category, with a file per document; optionally under `train` and `test`."""

from collections.abc import Iterator

from twcat.errors import abridge
from twcat.readers.archives import Member
from twcat.readers.encodings.codepages import guess_code_page
from twcat.readers.encodings.decoding import decode, is_binary, is_utf8, marked_encoding
from twcat.readers.records import Reading, Record, Records


def read_folders(members: list[Member], place: str, reading: Reading) -> Records:
    folders = [member.name.parts[:-1] for member in members]
    # Archives usually wrap everything in a folder or two.
    while (
        any(len(path) > 1 for path in folders) and len({path[0] for path in folders if path}) == 1
    ):
        folders = [path[1:] for path in folders]
    is_split = {path[0].lower() for path in folders if path} == {"train", "test"} and max(
        map(len, folders)
    ) > 1

    def records() -> Iterator[Record]:
        for position, text in _texts(members, place, reading):
            path = folders[position]
            is_test = (bool(path) and path[0].lower() == "test") if is_split else None
            label, name = "".join(path[is_split:][:1]), str(members[position].name)
            yield Record(text, _printable(label), [_printable(name)], is_test)

    # The order in which an archive was packed must not change the folds.
    in_order = (
        iter(sorted(records(), key=lambda record: record.cells)) if reading.labelled else records()
    )
    return Records(["file"], in_order)


def _texts(members: list[Member], place: str, reading: Reading) -> Iterator[tuple[int, str]]:
    """Each file has an encoding of its own, but those in a code page are judged together."""
    code_page, skipped, encodings = None, [], set()
    for position, member in enumerate(members):
        content = member.read()
        encoding = reading.options.encoding or marked_encoding(content)
        if encoding is None and is_binary(content):
            skipped.append(member.name)
            continue
        if encoding is None and not is_utf8(content):
            encoding = code_page = code_page or _shared_code_page(
                members[position:], place, reading
            )
        encodings.add(encoding or "utf-8")
        yield position, decode(content, encoding or "utf-8", member.place)
    reading.facts["encoding"] = ", ".join(sorted(encodings))
    if skipped:
        reading.count("binary_files", len(skipped))
        reading.notices.append(
            f"{place}: these files are not text: {_printable(abridge(skipped))}."
        )


def _shared_code_page(members: list[Member], place: str, reading: Reading) -> str:
    contents = (
        member.read()[:20_000] if at else member.read() for at, member in enumerate(members[:500])
    )
    texts = (
        content for content in contents if not marked_encoding(content) and not is_binary(content)
    )
    lines = [line for content in texts for line in content.splitlines() if not is_utf8(line)]
    encoding, notice = guess_code_page(b"\n".join(lines), f"{place}: {members[0].name}")
    reading.notices.append(_printable(notice))
    return encoding


def _printable(name: str) -> str:
    """A file name need not be valid UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="replace")
