"""Read JSON Lines and JSON, in the shapes that programs commonly write."""

import json
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from itertools import islice
from typing import Any

from twcat.base.errors import TwcatError, abridge
from twcat.readers.columns.grid import Grid, Row
from twcat.readers.columns.header import rows_to_grid
from twcat.readers.columns.names import count_named_roles
from twcat.readers.encodings.decoding import split_at_carriage_returns
from twcat.readers.exports import rasa, spacy
from twcat.readers.exports.adapters import grid_to_records
from twcat.readers.joining import RecordSource, join_sources
from twcat.readers.labels import StoredNumber
from twcat.readers.list_cells import ListCell, replace_surrogates
from twcat.readers.parts import check_parts_belong_together, detect_part, resolve_part_option
from twcat.readers.records import ReadContext, RecordStream
from twcat.readers.sampling import SAMPLE_SIZE, buffer_rows, peek

# To limit how many objects are read ahead, each is assumed to have this many cells.
_CELLS_PER_OBJECT = 100
_DECODER = json.JSONDecoder(
    parse_int=StoredNumber, parse_float=StoredNumber, parse_constant=lambda _: None, strict=False
)


def read_json_lines(lines: Iterator[str], source_name: str, context: ReadContext) -> Grid:
    """Parse JSON Lines into a table with a row for each line's object, array or string.

    `context` holds the user's options, and collects what is detected or skipped and notices for the
    user. `source_name` names the data in messages.
    """
    sample, lines = peek(lines, len, context.lines_arrived)
    n_arrived = sum(bool(line.strip()) for line in sample) if context.is_live else None
    items = _parse_lines(lines, source_name, context)
    return _items_to_grid(items, "line", source_name, context, n_arrived)


@contextmanager
def open_json(
    lines: Iterator[str], source_name: str, context: ReadContext
) -> Iterator[Grid | RecordStream]:
    """Parse a JSON file, and yield its documents as a raw table (`Grid`).

    If its keys are a split, such as `train` and `test`, yield instead one stream of documents with
    their labels, each marked as training or test data. `context` holds the user's options, and
    collects what is detected or skipped and notices for the user. `source_name` names the data in
    messages.
    """
    root: Any = _parse_json("".join(lines), source_name, 1)
    root = rasa.get_json_examples(root) or _unwrap_parts(root)
    part_keys = _find_part_keys(root, source_name, context)
    if not part_keys:
        yield _value_to_grid(root, source_name, context)
        return

    def open_part(key: str, part_context: ReadContext) -> AbstractContextManager[RecordStream]:
        """Return a context manager for the records under one top-level key, such as `train`."""
        grid = _value_to_grid(root[key], f"{source_name}: {key}", part_context)
        return nullcontext(grid_to_records(grid, part_context))

    sources = [RecordSource(detect_part(key), partial(open_part, key)) for key in part_keys]
    with join_sources(sources, source_name, context) as records:
        yield records


def is_json_lines(sample: list[str], context: ReadContext) -> bool:
    """Return whether a file's first lines are JSON Lines rather than one JSON document.

    The first of several lines must be a complete value. On a pipe that is still open, where more
    lines may follow, a single line is enough if it is a flat object with a text. `context` says
    whether the input is such a pipe.
    """
    filled_lines = [line for line in sample if line.strip()]
    try:
        first_value = _DECODER.decode(filled_lines[0]) if filled_lines else None
    except (ValueError, RecursionError):
        return False
    if len(filled_lines) > 1:
        return first_value is not None
    if not (context.is_live and isinstance(first_value, dict)):
        return False
    values = first_value.values()
    return any(type(value) is str for value in values) and not any(map(_holds_records, values))


def _parse_lines(
    lines: Iterator[str], source_name: str, context: ReadContext
) -> Iterator[tuple[int, Any]]:
    """Yield the line number and the parsed value of each non-blank line of JSON Lines.

    Blank lines are counted in `context`, to be reported to the user. `source_name` names the data
    in messages.
    """
    parse_start = _DECODER.raw_decode
    for number, line in enumerate(lines, 1):
        try:
            item, end = parse_start(line)
            is_one_value = not line[end:].strip()
        except (ValueError, RecursionError):
            is_one_value = False
        if is_one_value:
            yield number, item
        elif line.strip():
            for piece in filter(str.strip, split_at_carriage_returns([line])):
                yield number, _parse_json(piece.rstrip(), source_name, number)
        else:
            context.add_count("blank_rows")


def _unwrap_parts(root: Any) -> Any:
    """Return the inner object of `{"data": {"train": [...], ...}}`, and other values unchanged."""
    if not isinstance(root, dict) or any(map(detect_part, root)):
        return root
    inner = list(filter(_holds_records, root.values()))
    has_parts = len(inner) == 1 and isinstance(inner[0], dict) and all(map(detect_part, inner[0]))
    return inner[0] if has_parts else root


def _find_part_keys(root: Any, source_name: str, context: ReadContext) -> list[str]:
    """Return the top-level keys of parsed JSON that form a split, such as `train` and `test`.

    The option --part can choose the keys. Return [] if the JSON is not such a split. `context`
    holds the user's options, and collects what is detected or skipped and notices for the user.
    `source_name` names the data in messages.
    """
    if not isinstance(root, dict):
        return []
    filled_keys = [key for key, value in root.items() if value and isinstance(value, list | dict)]
    if context.options.part and "parts" not in context.facts and not context.first_file_facts:
        return resolve_part_option(filled_keys, source_name, context)
    part_keys = [key for key in filled_keys if detect_part(key)]
    # In {"train": [texts], "bus": [texts]}, the keys are labels.
    if not any(_holds_records(root[key]) for key in part_keys):
        if len(part_keys) < max(2, len(filled_keys)):
            return []
        if context.needs_labels:
            context.notices.append(
                f"{source_name}: treated the keys {abridge(part_keys)} as categories. If they are "
                "a train/test split instead, give each text its label, as in "
                '{"train": [{"text": ..., "label": ...}, ...], ...}.'
            )
            return []
    check_parts_belong_together(part_keys, source_name, context)
    ignored = [key for key in filled_keys if key not in part_keys and _holds_records(root[key])]
    if ignored:
        context.notices.append(
            f"{source_name}: left out the keys {abridge(ignored)}. Choose keys with --part."
        )
    context.facts["parts"] = part_keys
    # Bare texts come last, because they cannot guide the choice of columns for the other parts.
    return sorted(part_keys, key=lambda key: not _holds_records(root[key]))


def _holds_records(value: Any) -> bool:
    """Return whether the value is a list or an object that contains lists or objects."""
    if not isinstance(value, list | dict):
        return False
    children = value.values() if isinstance(value, dict) else value
    return any(isinstance(child, list | dict) for child in children)


def _parse_json(text: str, source_name: str, first_line_number: int) -> Any:
    """Parse JSON text, and raise TwcatError if it is invalid.

    Numbers are returned as `StoredNumber`, a string that remembers that it was a number.
    `first_line_number` is the line of the file at which `text` starts, for the error. `source_name`
    names the data in messages.
    """
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise TwcatError(
            f"{source_name}, line {first_line_number + error.lineno - 1}, column {error.colno}: "
            f"not valid JSON ({error.msg}). Fix the syntax there."
        ) from None
    except RecursionError:
        raise TwcatError(
            f"{source_name}, line {first_line_number}: the JSON is nested too deeply. Use flat "
            "objects."
        ) from None


def _value_to_grid(value: Any, source_name: str, context: ReadContext) -> Grid:
    """Return a table with a row for each document in a parsed JSON value.

    `context` holds the user's options, and collects what is detected or skipped and notices for the
    user. `source_name` names the data in messages.
    """
    items = enumerate(_extract_items(value, source_name, context), 1)
    return _items_to_grid(items, "item", source_name, context)


def _extract_items(root: Any, source_name: str, context: ReadContext) -> list[Any]:
    """Return a list with one item per document, from parsed JSON in any of its usual shapes.

    Those include a list, `{"data": [...]}`, `{label: [texts]}` and pandas' orientations. `context`
    holds the user's options. `source_name` names the data in messages. Raise TwcatError for any
    other shape.
    """
    if isinstance(root, list):
        return root
    if isinstance(root, dict) and root:
        lists = [value for value in root.values() if isinstance(value, list)]
        object_lists = [value for value in lists if value and isinstance(value[0], dict)]
        keys_are_columns = count_named_roles(list(root), context) > 0
        if len(object_lists) == 1:  # {"data": [{...}, ...]}
            return object_lists[0]
        if isinstance(root.get("columns"), list) and isinstance(root.get("data"), list):
            return [root["columns"], *root["data"]]
        if all(isinstance(value, dict) for value in root.values()):
            if not keys_are_columns:  # {id: {...}}
                return list(root.values())
            # {column: {id: value}}
            ids = dict.fromkeys(key for column in root.values() for key in column)
            return [{name: column.get(key) for name, column in root.items()} for key in ids]
        if len(lists) == len(root) and not object_lists:
            if not keys_are_columns:  # {label: [texts]}
                return [{"label": label, "text": text} for label in root for text in root[label]]
            if len(set(map(len, lists))) == 1:  # {column: [values]}
                return [dict(zip(root, row, strict=True)) for row in zip(*lists, strict=True)]
        elif keys_are_columns:  # The object is a single document.
            return [root]
    raise TwcatError(
        f"{source_name}: cannot find a single list of documents in this JSON. Write it as "
        '[{"text": ..., "label": ...}, ...].'
    )


def _items_to_grid(
    items: Iterator[tuple[int, Any]],
    item_noun: str,
    source_name: str,
    context: ReadContext,
    n_arrived: int | None = None,
) -> Grid:
    """Return a table with a row for each `(number, item)`: a JSON object, array or string.

    `item_noun` is "line" or "item", for messages. For a pipe that is still open, `n_arrived` is how
    many items can be read without waiting. `context` holds the user's options, and collects what is
    detected or skipped and notices for the user. `source_name` names the data in messages. Raise
    TwcatError if there are no items.
    """
    sample, items = peek(items, lambda item: len(str(item)), n_arrived)
    if not sample:
        raise TwcatError(f"{source_name} is empty. It needs one {item_noun} per document.")
    _, first_item = sample[0]
    if spacy.convert_pair(first_item) is not first_item:
        objects = ((number, spacy.convert_pair(item)) for number, item in items)
        return _items_to_grid(objects, item_noun, source_name, context, n_arrived)
    if all(isinstance(item, list) for _, item in sample):
        array_rows = (
            (number, list(map(_format_cell, item if isinstance(item, list) else [item])))
            for number, item in items
        )
        return rows_to_grid(array_rows, source_name, context, n_arrived)
    # A key may first appear late, as when only some documents are labelled.
    buffered, items = (
        buffer_rows(items, _CELLS_PER_OBJECT) if context.needs_labels else (sample, items)
    )
    names = _collect_column_names(buffered)
    rows = _objects_to_rows(items, names, item_noun, source_name, context)
    if not names:
        return rows_to_grid(rows, source_name, context)
    return Grid(list(names.values()), rows, source_name, n_arrived)


def _collect_column_names(items: Sequence[tuple[int, Any]]) -> dict[str, str]:
    """Return the column names for JSON objects, as a dict from lower-case key to first spelling.

    `items` are `(number, object)` pairs. Beyond the first `SAMPLE_SIZE`, only one object per
    distinct list of keys is examined.
    """
    later_items = islice(items, SAMPLE_SIZE, None)
    one_per_shape = {tuple(item): item for _, item in later_items if isinstance(item, dict)}
    examined = [*(item for _, item in items[:SAMPLE_SIZE]), *one_per_shape.values()]
    names: dict[str, str] = {}
    for item in map(_flatten_object, examined):
        if isinstance(item, dict):
            for key in item:
                names.setdefault(key.strip().casefold(), key)
    return names


def _objects_to_rows(
    items: Iterator[tuple[int, Any]],
    names: dict[str, str],
    item_noun: str,
    source_name: str,
    context: ReadContext,
) -> Iterator[Row]:
    """Yield a row for each numbered JSON object, with a cell for each column in `names`.

    `names` maps lower-case keys to their usual spelling. Other keys are ignored with a notice.
    Raise TwcatError if an item is neither an object nor a string. Each of `items` is
    `(number, object)`, and `item_noun` is "line" or "item", for messages. `context` collects
    notices for the user. `source_name` names the data in messages.
    """
    ignored_keys: set[str] = set()
    usual_keys = list(names.values())
    for number, item in items:
        if type(item) is dict and list(item) == usual_keys:
            cells = list(item.values())
            try:  # This fast path fails unless all values are strings that UTF-8 can encode.
                "".join(cells).encode()
            except (TypeError, UnicodeEncodeError):
                pass
            else:
                yield number, cells
                continue
        item = _flatten_object(item)
        if not isinstance(item, dict):
            raise TwcatError(
                f"{source_name}, {item_noun} {number}: expected an object such as "
                '{"text": ..., "label": ...}.'
            )
        fields = {key.strip().casefold(): value for key, value in item.items()}
        ignored_keys |= fields.keys() - names.keys()
        yield number, [_format_cell(fields.get(key)) for key in names]
    if ignored_keys:
        context.notices.append(
            f"{source_name}: ignored keys that the first records lack: "
            f"{abridge(sorted(ignored_keys))}. To read them, add them to the first record."
        )


def _flatten_object(item: Any) -> Any:
    """Return an object with one level of nesting flattened to keys like `outer.inner`.

    A string becomes `{"text": string}`, and any other value is returned unchanged.
    """
    if isinstance(item, str):
        return {"text": item}
    if not isinstance(item, dict):
        return item
    fields = {}
    for key, value in item.items():
        if isinstance(value, dict):
            for inner_key, inner_value in value.items():
                fields[_format_cell(f"{key}.{inner_key}")] = inner_value
        else:
            fields[_format_cell(key)] = value
    return fields


def _format_cell(value: Any) -> str:
    """Return a JSON value as a string for a table cell, which is "" for null.

    A list of several items gives a `ListCell`, a string that also carries the list.
    """
    if isinstance(value, list) and len(value) <= 1:
        value = value[0] if value else None
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = replace_surrogates(text)
    return ListCell.create(map(_format_list_item, value), text) if isinstance(value, list) else text


def _format_list_item(value: Any) -> str:
    """Return an item of a JSON list as a string, serialising it as JSON if it is not one."""
    return replace_surrogates(value if isinstance(value, str) else json.dumps(value))
