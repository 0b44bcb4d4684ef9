"""Train, validation and test: one rule for the names of folders, files and JSON keys."""

import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge
from twcat.readers.records import Labelled, Part, ReadContext, Record, Records

_SPELLINGS = {
    spelling + ending: part
    for part, spellings in {
        Part.TRAINING: "train training trn trainval traindev",
        Part.VALIDATION: "dev devel development val valid validate validation eval evaluation",
        Part.TEST: "test testing tst holdout heldout",
        Part.UNLABELLED: "unsup unsupervised unlabeled unlabelled",
    }.items()
    for spelling in spellings.split()
    for ending in ("", "set", "data")
}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\da-zA-Z_]+")
_SHARD = re.compile(r"[-_.]?\d+-of-\d+(-[0-9a-f]{8,})?|(?<![^-_./])0\d{3,}(?![^-_./])")


class Piece(NamedTuple):
    """Records of one part, from a key, a file or several."""

    part: Part | None
    open: Callable[[ReadContext], AbstractContextManager[Records]]


def name_words(name: str) -> list[str]:
    """In lower case, and without the number of a shard."""
    return [word.lower() for word in _WORD.findall(without_shard(name))]


def without_shard(name: str) -> str:
    return _SHARD.sub("", name)


def part_of(name: str) -> Part | None:
    return next((_SPELLINGS[w] for w in reversed(name_words(name)) if w in _SPELLINGS), None)


def other_words(name: str) -> tuple[str, ...]:
    return tuple(word for word in name_words(name) if word not in _SPELLINGS)


def is_called(name: str, wanted: Iterable[str]) -> bool:
    """Whether --part means this key, folder or file: by its name, with or without suffixes."""
    spellings = {name, without_shard(name)}
    spellings |= {spelling.rsplit(".", n)[0] for spelling in spellings for n in (1, 2)}
    return not {s.casefold() for s in spellings}.isdisjoint(w.casefold() for w in wanted)


def chosen_parts(
    names: Sequence[str], place: str, reading: ReadContext, paths: Sequence[str] = ()
) -> list[str]:
    """Those that --part names. A name that is not there means the part, however it is spelt.

    `paths` can be named too, but are not listed in a message.
    """
    chosen = set()
    for wanted in reading.options.part:
        part = _SPELLINGS.get(wanted.lower())
        choices = (*names, *paths) if "/" in wanted else names
        found = [name for name in choices if is_called(name, [wanted])]
        found = found or [name for name in names if part and part_of(name) == part]
        if not found:
            raise TwcatError(
                f"{place} has no part {wanted!r}. Give --part one of: {abridge(names, 12)}."
            )
        chosen.update(found)
    reading.facts["parts"] = [name for name in dict.fromkeys((*names, *paths)) if name in chosen]
    return reading.facts["parts"]


def has_rivals(names: Iterable[str]) -> bool:
    """Whether one part has two names, as `test` and `extra_test` have."""
    kinds = {(part_of(name), other_words(name)) for name in names}
    return len(kinds) > len({part for part, _ in kinds})


def check_one_set(names: Sequence[str], place: str, reading: ReadContext) -> None:
    if reading.options.part or not has_rivals(names):
        return
    plainest: dict[Part | None, str] = {}
    for name in sorted(
        map(without_shard, names), key=lambda n: (len(other_words(n)), other_words(n))
    ):
        plainest.setdefault(part_of(name), name)
    example = [plainest[part] for part in (Part.TRAINING, Part.TEST) if part in plainest]
    raise TwcatError(
        f"{place} has parts that may not belong together: "
        f"{abridge(dict.fromkeys(map(without_shard, names)), 12)}. Name those to read, such as "
        + " ".join(map(part_option, example or plainest.values()))
    )


def part_option(name: str) -> str:
    return f"--part {shlex.quote(name)}"


def part_to_predict(parts: Iterable[Part | None], place: str, reading: ReadContext) -> Part | None:
    """None for all of the data."""
    present = set(parts)
    if reading.labelled or reading.options.part or len(present) < 2:
        return None
    part = next((part for part in (Part.TEST, Part.VALIDATION) if part in present), None)
    if part:
        reading.notices.append(f"{place}: using its {part} part. Choose another with --part.")
    return part


@contextmanager
def joined(pieces: Sequence[Piece], place: str, reading: ReadContext) -> Iterator[Records]:
    """The pieces one after the other. The first one's columns guide the reading of the others."""
    wanted = part_to_predict((piece.part for piece in pieces), place, reading)
    first, *others = (piece for piece in pieces if wanted in (None, piece.part))
    if first is not pieces[0]:  # so that the test part is read as it is for scoring
        guide = replace(reading, facts={}, notices=[])
        with suppress(TwcatError), pieces[0].open(guide):
            reading.precedent = guide.facts

    def rows(records: Records) -> Iterator[Record]:
        yield from (record._replace(part=record.part or first.part) for record in records.rows)
        for piece in others:
            own = replace(reading, facts={}, precedent=reading.facts)
            with piece.open(own) as more:
                places = [
                    more.columns.index(name) if name in more.columns else None
                    for name in records.columns
                ]
                for record in more.rows:
                    cells = ["" if at is None else record.cells[at] for at in places]
                    yield Record(record.document, record.label, cells, record.part or piece.part)
            reading.count_also(own)

    with first.open(reading) as records:
        yield Records(records.columns, rows(records))


def held_out(records: Sequence[Labelled], place: str, reading: ReadContext) -> list[bool]:
    """For each labelled record, whether it is a test document."""
    present = {record.part for record in records}
    is_stand_in = Part.TEST not in present and Part.TRAINING in present
    if Part.VALIDATION in present and len(present) > 1:
        role = "joins the training part" if Part.TRAINING in present else "is the training part"
        role = "is the test part, as no other has labels" if is_stand_in else role
        reading.notices.append(f"{place}: the validation part {role}. Choose parts with --part.")
    test = Part.VALIDATION if is_stand_in else Part.TEST
    return [record.part == test for record in records]
