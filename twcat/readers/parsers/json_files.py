"""JSON Lines and JSON. Numbers stay as they were typed."""

import json
from collections.abc import Iterator
from typing import Any

from twcat.errors import TwcatError, abridge
from twcat.readers.parsers.columns import Row, SeveralValues, header_likeness, peek, table_records
from twcat.readers.records import Reading, Records

_DECODER = json.JSONDecoder(
    parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False
)


def read_json_lines(lines: Iterator[str], place: str, reading: Reading) -> Records:
    def items() -> Iterator[tuple[int, Any]]:
        for number, line in enumerate(lines, 1):
            if line.strip():
                yield number, _parse(line.rstrip(), place, number)
            else:
                reading.count("blank_rows")

    return _item_records(items(), "line", place, reading)


def read_json(lines: Iterator[str], place: str, reading: Reading) -> Records:
    items = _items(_parse("".join(lines), place, 1), place, reading)
    return _item_records(enumerate(items, 1), "item", place, reading)


def is_json_lines(sample: list[str]) -> bool:
    """Whether the first of several lines is a whole value."""
    filled = [line for line in sample if line.strip()]
    try:
        return len(filled) > 1 and _DECODER.decode(filled[0]) is not None
    except (ValueError, RecursionError):
        return False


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


def _items(whole: Any, place: str, reading: Reading) -> list[Any]:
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


def _item_records(
    items: Iterator[tuple[int, Any]], unit: str, place: str, reading: Reading
) -> Records:
    flat = ((number, _fields(item)) for number, item in items)
    sample, items = peek(flat, lambda item: len(str(item)))
    if sample and all(isinstance(item, list) for _, item in sample):
        arrays = (
            (n, list(map(_as_text, item if isinstance(item, list) else [item])))
            for n, item in items
        )
        return table_records(arrays, place, reading)
    names: dict[str, str] = {}
    for key in (key for _, item in sample if isinstance(item, dict) for key in item):
        names.setdefault(key.strip().casefold(), key)

    def rows() -> Iterator[Row]:
        late_keys: set[str] = set()
        for number, item in items:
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

    return table_records(rows(), place, reading, names=list(names.values()) or None)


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
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if not text.isascii():  # JSON can spell half of a surrogate pair, which no file could store
        text = text.encode(errors="replace").decode()
    return SeveralValues(text) if isinstance(value, list) else text
