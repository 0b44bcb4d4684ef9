"""A folder per category, with a file per document; optionally under `train` and `test`."""

from collections.abc import Iterator

from twcat.errors import abridge
from twcat.readers.archives import Member
from twcat.readers.encodings.decoding import decode, is_binary, marked_encoding
from twcat.readers.encodings.mixed import MixedText, is_utf8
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
    """Each file has an encoding of its own, but those that are not UTF-8 are judged together."""
    mixed, skipped, encodings = None, [], set()
    for position, member in enumerate(members):
        content = member.read()
        encoding = reading.options.encoding or marked_encoding(content)
        if encoding is None and is_binary(content):
            skipped.append(member.name)
        elif encoding or is_utf8(content):
            encodings.add(encoding or "utf-8")
            yield position, decode(content, encoding or "utf-8", member.place)
        else:
            mixed = mixed or _judged_together(members[position:], place, reading)
            encodings.update(mixed.name.split(", "))
            yield position, "".join(map(mixed.decode, content.splitlines(keepends=True)))
    reading.facts["encoding"] = ", ".join(sorted(encodings))
    if skipped:
        reading.count("binary_files", len(skipped))
        reading.notices.append(
            f"{place}: these files are not text: {_printable(abridge(skipped))}."
        )


def _judged_together(members: list[Member], place: str, reading: Reading) -> MixedText:
    contents = (member.read() for member in members)
    texts = (c for c in contents if not (is_utf8(c) or marked_encoding(c) or is_binary(c)))
    lines = (line for content in texts for line in content.splitlines())
    mixed = MixedText.of(lines, _printable(f"{place}: {members[0].name}"), reading)
    assert mixed is not None
    return mixed


def _printable(name: str) -> str:
    """A file name need not be valid UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="replace")
