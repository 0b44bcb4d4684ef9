"""Load YAML as plain data, within limits, and remember the line of each key."""

from typing import Any

import yaml

from twcat.base import limits
from twcat.base.errors import TwcatError


def load_yaml(text: str, place: str, as_text: bool = False) -> tuple[Any, dict[str, int]]:
    """The data, and the line of each dotted key. With `as_text`, `no` and `007` stay texts."""
    try:
        _check_size(text, place)
        lines: dict[str, int] = {}
        _index_keys(yaml.compose(text, yaml.SafeLoader), "", lines, place)
        return yaml.load(text, yaml.BaseLoader if as_text else yaml.SafeLoader), lines
    except TwcatError:
        raise
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        where = f"{place}, line {mark.line + 1}" if mark else place
        raise TwcatError(
            f"{where}: not valid YAML: {error.problem or error.context}. Use plain keys and "
            "values, indented with spaces."
        ) from None
    # PyYAML lets the others through for impossible dates and for values that defy their tag.
    except (
        yaml.YAMLError,
        ValueError,
        LookupError,
        AttributeError,
        TypeError,
        OverflowError,
    ) as error:
        raise TwcatError(f"{place}: not valid YAML: {error}. Put that value in quotes.") from None


def _check_size(text: str, place: str) -> None:
    """On the stream of events, before anything is built or expanded."""
    open_nodes: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    n_nodes = n_aliases = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.AliasEvent):
            n_aliases += 1
            contains_itself = any(anchor == event.anchor for anchor, _ in open_nodes)
            n_nodes += limits.YAML_NODES if contains_itself else sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, n_nodes))
            n_nodes += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_nodes.pop()
            sizes[anchor] = n_nodes - before
        else:
            n_nodes += 1
        for count, limit, what in (
            (len(open_nodes), limits.YAML_DEPTH, "levels of nesting"),
            (n_aliases, limits.YAML_ALIASES, "aliases"),
            (n_nodes, limits.YAML_NODES, "values, with aliases expanded"),
        ):
            if count > limit:
                line = event.start_mark.line + 1 if event.start_mark else 1
                raise TwcatError(
                    f"{place}, line {line}: over the limit of {limit:,} {what}. Simplify it."
                )


def _index_keys(node: yaml.Node | None, prefix: str, lines: dict[str, int], place: str) -> None:
    if isinstance(node, yaml.SequenceNode):
        for position, item in enumerate(node.value):
            _index_keys(item, f"{prefix}{position}.", lines, place)
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            name, line = f"{prefix}{key.value}"[:200], key.start_mark.line + 1
            if name in lines:
                raise TwcatError(
                    f"{place}, line {line}: duplicate key {name!r}, also on line {lines[name]}. "
                    "Remove one."
                )
            lines[name] = line
            _index_keys(value, f"{name}.", lines, place)
