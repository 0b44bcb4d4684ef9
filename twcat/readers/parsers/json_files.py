"""JSON Lines and JSON."""

import json
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from itertools import islice
from typing import Any

from twcat.base.errors import TwcatError, abridge
from twcat.readers.columns.grid import Grid, Row
from twcat.readers.columns.header import as_grid
from twcat.readers.columns.names import header_likeness
from twcat.readers.encodings.decoding import at_any_line_end
from twcat.readers.exports import rasa, spacy
from twcat.readers.exports.adapters import grid_records
from twcat.readers.labels import StoredNumber
from twcat.readers.parts import Piece, check_one_set, chosen_parts, joined, part_of
from twcat.readers.records import ReadContext, Records
from twcat.readers.sampling import SAMPLE_SIZE, hold, peek
from twcat.readers.written_lists import SeveralValues, storable

_CELLS_PER_OBJECT = 100
_DECODER = json.JSONDecoder(
    parse_int=StoredNumber, parse_float=StoredNumber, parse_constant=lambda _: None, strict=False
)


def read_json_lines(lines: Iterator[str], place: str, reading: ReadContext) -> Grid:
    sample, lines = peek(lines, len, reading.lines_arrived)

    def items() -> Iterator[tuple[int, Any]]:
        parse_start = _DECODER.raw_decode
        for number, line in enumerate(lines, 1):
            try:
                item, end = parse_start(line)
                is_whole = not line[end:].strip()
            except (ValueError, RecursionError):
                is_whole = False
            if is_whole:
                yield number, item
            elif line.strip():
                pieces = filter(str.strip, at_any_line_end([line]))
                yield from ((number, _parse(piece.rstrip(), place, number)) for piece in pieces)
            else:
                reading.count("blank_rows")

    arrived = sum(bool(line.strip()) for line in sample) if reading.is_live else None
    return _item_grid(items(), "line", place, reading, arrived)


@contextmanager
def open_json(lines: Iterator[str], place: str, reading: ReadContext) -> Iterator[Grid | Records]:
    """The keys at the top may be parts, each with documents in any of the usual shapes."""
    whole: Any = _parse("".join(lines), place, 1)
    whole = rasa.json_examples(whole) or _unwrapped(whole)
    parts = _part_keys(whole, place, reading)

    def grid(value: Any, where: str, own: ReadContext) -> Grid:
        return _item_grid(enumerate(_items(value, where, own), 1), "item", where, own)

    def open_value(value: Any, where: str, own: ReadContext) -> AbstractContextManager[Records]:
        return nullcontext(grid_records(grid(value, where, own), own))

    pieces = [
        Piece(part_of(name), partial(open_value, whole[name], f"{place}: {name}")) for name in parts
    ]
    if not parts:
        yield grid(whole, place, reading)
        return
    with joined(pieces, place, reading) as records:
        yield records


def is_json_lines(sample: list[str], reading: ReadContext) -> bool:
    """Whether the first of several lines is a whole value. On a live pipe, more may follow."""
    filled = [line for line in sample if line.strip()]
    try:
        first = _DECODER.decode(filled[0]) if filled else None
    except (ValueError, RecursionError):
        return False
    if len(filled) > 1 or not reading.is_live or not isinstance(first, dict | list):
        return len(filled) > 1 and first is not None
    values = first.values() if isinstance(first, dict) else first
    is_one_document = isinstance(first, dict) and any(type(value) is str for value in values)
    return is_one_document and not any(map(_holds_records, values))


def _unwrapped(whole: Any) -> Any:
    """The parts of {"data": {"train": [...], "test": [...]}}."""
    if not isinstance(whole, dict) or any(map(part_of, whole)):
        return whole
    inner = [
        value
        for value in whole.values()
        if isinstance(value, dict | list) and _holds_records(value)
    ]
    has_parts = len(inner) == 1 and isinstance(inner[0], dict) and all(map(part_of, inner[0]))
    return inner[0] if has_parts else whole


def _part_keys(whole: Any, place: str, reading: ReadContext) -> list[str]:
    if not isinstance(whole, dict):
        return []
    filled = [name for name, value in whole.items() if value and isinstance(value, list | dict)]
    if reading.options.part and "parts" not in reading.facts and not reading.precedent:
        return chosen_parts(filled, place, reading)
    parts = [name for name in filled if part_of(name)]
    # In {"train": [texts], "bus": [texts]}, the keys are labels.
    if not any(_holds_records(whole[name]) for name in parts):
        if len(parts) < max(2, len(filled)):
            return []
        if reading.labelled:
            reading.notices.append(f"{place}: took the keys {abridge(parts)} for categories.")
            return []
    check_one_set(parts, place, reading)
    if others := [name for name in filled if name not in parts and _holds_records(whole[name])]:
        reading.notices.append(f"{place}: left out {abridge(others)}. Choose keys with --part.")
    reading.facts["parts"] = parts
    # Unlabelled texts cannot show the way to the columns of the others.
    return sorted(parts, key=lambda name: not _holds_records(whole[name]))


def _holds_records(value: Any) -> bool:
    values = value.values() if isinstance(value, dict) else value
    return isinstance(value, list | dict) and any(isinstance(v, list | dict) for v in values)


def _parse(text: str, place: str, first_line: int) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise TwcatError(
            f"{place}, line {first_line + error.lineno - 1}, column {error.colno}: not valid JSON "
            f"({error.msg}). Mend it there."
        ) from None
    except RecursionError:
        raise TwcatError(
            f"{place}, line {first_line}: nested too deeply. Use flat objects."
        ) from None


def _items(whole: Any, place: str, reading: ReadContext) -> list[Any]:
    """The documents of the shapes that programs commonly write."""
    if isinstance(whole, list):
        return whole
    if isinstance(whole, dict) and whole:
        lists = [value for value in whole.values() if isinstance(value, list)]
        of_objects = [value for value in lists if value and isinstance(value[0], dict)]
        by_column = header_likeness(list(whole), reading) > 0
        if len(of_objects) == 1:  # {"data": [...]}
            return of_objects[0]
        if isinstance(whole.get("columns"), list) and isinstance(whole.get("data"), list):
            return [whole["columns"], *whole["data"]]
        if all(isinstance(value, dict) for value in whole.values()):
            if not by_column:  # {id: {...}}
                return list(whole.values())
            keys = dict.fromkeys(key for column in whole.values() for key in column)
            return [{name: column.get(key) for name, column in whole.items()} for key in keys]
        if len(lists) == len(whole) and not of_objects:
            if not by_column:  # {label: [texts]}
                return [{"label": label, "text": text} for label in whole for text in whole[label]]
            if len(set(map(len, lists))) == 1:
                return [dict(zip(whole, row, strict=True)) for row in zip(*lists, strict=True)]
        elif by_column:
            return [whole]
    raise TwcatError(
        f'{place} holds no one list of documents. Write it as [{{"text": ..., "label": ...}}, ...].'
    )


def _item_grid(
    items: Iterator[tuple[int, Any]],
    unit: str,
    place: str,
    reading: ReadContext,
    arrived: int | None = None,
) -> Grid:
    sample, items = peek(items, lambda item: len(str(item)), arrived)
    if sample and spacy.as_object(sample[0][1]) is not sample[0][1]:
        objects = ((number, spacy.as_object(item)) for number, item in items)
        return _item_grid(objects, unit, place, reading, arrived)
    if sample and all(isinstance(item, list) for _, item in sample):
        arrays = (
            (n, list(map(_as_text, item if isinstance(item, list) else [item])))
            for n, item in items
        )
        return as_grid(arrays, place, reading, arrived)
    if not sample:
        raise TwcatError(f"{place} is empty. It needs one {unit} per document.")
    # A key may first come late, as where only some are labelled.
    held, items = hold(items, _CELLS_PER_OBJECT) if reading.labelled else (sample, items)
    later = islice(held, SAMPLE_SIZE, None)
    shapes = {tuple(item): item for _, item in later if isinstance(item, dict)}
    flat = map(_fields, [*(item for _, item in held[:SAMPLE_SIZE]), *shapes.values()])
    names: dict[str, str] = {}
    for key in (key for item in flat if isinstance(item, dict) for key in item):
        names.setdefault(key.strip().casefold(), key)

    def rows() -> Iterator[Row]:
        late_keys: set[str] = set()
        usual_keys = list(names.values())
        for number, item in items:
            if type(item) is dict and list(item) == usual_keys:
                cells = list(item.values())
                try:  # fails unless all are strings that a file could store
                    "".join(cells).encode()
                except (TypeError, UnicodeEncodeError):
                    pass
                else:
                    yield number, cells
                    continue
            item = _fields(item)
            if not isinstance(item, dict):
                raise TwcatError(
                    f"{place}, {unit} {number}: expected an object such as "
                    f'{{"text": ..., "label": ...}}.'
                )
            fields = {key.strip().casefold(): value for key, value in item.items()}
            late_keys |= fields.keys() - names.keys()
            yield number, [_as_text(fields.get(key)) for key in names]
        if late_keys:
            reading.notices.append(
                f"{place}: ignored keys that the first records lack: {abridge(sorted(late_keys))}."
            )

    return (
        Grid(list(names.values()), rows(), place, arrived)
        if names
        else as_grid(rows(), place, reading)
    )


def _fields(item: Any) -> Any:
    """A bare string is a text, and the fields of a nested object become `outer.inner`."""
    if isinstance(item, str):
        return {"text": item}
    if not isinstance(item, dict):
        return item
    fields = {}
    for key, value in item.items():
        inner = value if isinstance(value, dict) else {None: value}
        fields.update(
            {_as_text(key if name is None else f"{key}.{name}"): v for name, v in inner.items()}
        )
    return fields


def _as_text(value: Any) -> str:
    if isinstance(value, list) and len(value) <= 1:
        value = value[0] if value else None
    if value is None:
        return ""
    text = storable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
    return SeveralValues.of(map(_as_scalar, value), text) if isinstance(value, list) else text


def _as_scalar(value: Any) -> str:
    return _as_text(value if isinstance(value, str) else json.dumps(value))
