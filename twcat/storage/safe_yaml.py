"""Load YAML as plain data, within limits, and remember the line of each key."""

from typing import Any

import yaml

from twcat.base import limits
from twcat.base.errors import TwcatError


def load_yaml(text: str, source_name: str, as_text: bool = False) -> tuple[Any, dict[str, int]]:
    """Parse YAML, and return the data and a map from each dotted key to its line number.

    With `as_text`, every scalar stays a string, even `no` and `007`. Invalid or oversized YAML
    raises a `TwcatError` that names `source_name`.
    """
    try:
        _check_size(text, source_name)
        key_lines: dict[str, int] = {}
        _record_key_lines(yaml.compose(text, yaml.SafeLoader), "", key_lines, source_name)
        return yaml.load(text, yaml.BaseLoader if as_text else yaml.SafeLoader), key_lines
    except TwcatError:
        raise
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        location = f"{source_name}, line {mark.line + 1}" if mark else source_name
        raise TwcatError(
            f"{location}: not valid YAML: {error.problem or error.context}. Use plain keys and "
            "values, indented with spaces."
        ) from None
    # PyYAML raises built-in errors for impossible dates and for values that do not fit their tag.
    except (
        yaml.YAMLError,
        ValueError,
        LookupError,
        AttributeError,
        TypeError,
        OverflowError,
    ) as error:
        raise TwcatError(
            f"{source_name}: not valid YAML: {error}. Put that value in quotes."
        ) from None


def _check_size(text: str, source_name: str) -> None:
    """Raise `TwcatError` if the YAML nests too deeply, or has too many aliases or values.

    Only the parser's events are read, so no alias is expanded in memory.
    """
    open_nodes: list[tuple[str | None, int]] = []
    n_nodes_by_anchor: dict[str | None, int] = {}
    n_nodes = n_aliases = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.AliasEvent):
            n_aliases += 1
            contains_itself = any(anchor == event.anchor for anchor, _ in open_nodes)
            n_nodes += (
                limits.YAML_NODES if contains_itself else n_nodes_by_anchor.get(event.anchor, 1)
            )
        elif isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, n_nodes))
            n_nodes += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, n_nodes_before = open_nodes.pop()
            n_nodes_by_anchor[anchor] = n_nodes - n_nodes_before
        else:
            n_nodes += 1
        for count, limit, unit in (
            (len(open_nodes), limits.YAML_DEPTH, "levels of nesting"),
            (n_aliases, limits.YAML_ALIASES, "aliases"),
            (n_nodes, limits.YAML_NODES, "values once its aliases are expanded"),
        ):
            if count > limit:
                line = event.start_mark.line + 1 if event.start_mark else 1
                raise TwcatError(
                    f"{source_name}, line {line}: the YAML has more than {limit:,} {unit}. "
                    "Simplify the file."
                )


def _record_key_lines(
    node: yaml.Node | None, prefix: str, key_lines: dict[str, int], source_name: str
) -> None:
    """Add the line number of each key under `node` to `key_lines`, and raise on a duplicate key.

    Keys are recorded by their dotted path, such as "split.trials". `prefix` is the path of `node`
    with a final dot, and `source_name` names the file in the error.
    """
    if isinstance(node, yaml.SequenceNode):
        for position, item in enumerate(node.value):
            _record_key_lines(item, f"{prefix}{position}.", key_lines, source_name)
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            name = f"{prefix}{key.value}"[:200]
            line = key.start_mark.line + 1
            if name in key_lines:
                raise TwcatError(
                    f"{source_name}, line {line}: duplicate key {name!r}, also on line "
                    f"{key_lines[name]}. Remove one of them."
                )
            key_lines[name] = line
            _record_key_lines(value, f"{name}.", key_lines, source_name)
