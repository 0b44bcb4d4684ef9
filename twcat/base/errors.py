"""The errors that reach users as a message instead of a traceback."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_OPTION = re.compile(r"(?<![\w'-])--([a-z]+(?:-[a-z]+)*)")


class TwcatError(ValueError):
    """A wrong call, config or input. The message names the place and the cure."""


TwcatError.__module__ = "twcat"  # so that a pickle names only the public API


class RunError(RuntimeError):
    """A correct request that could not be carried out: a failed download, a lost worker."""


@contextmanager
def options_as_arguments(**arguments: str) -> Iterator[None]:
    """For a Python call: an error names the arguments where the command line has options."""
    try:
        yield
    except TwcatError as error:
        message = re.sub(
            r"([Nn]ame (the|another) column with) --label", "check --label", str(error)
        )
        message = re.sub(r"(?<=\. )check", "Check", message)
        error.args = (_OPTION.sub(lambda x: arguments.get(x[1], x[1].replace("-", "_")), message),)
        raise


def suggest_name(name: str, valid: Iterable[str]) -> str:
    """The end of an error message: the nearest valid name, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in valid}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {abridge(by_folded.values(), 30)}."


def abridge(items: Iterable[object], most: int = 5) -> str:
    """A comma-separated list that stays short however many or long the items are."""
    shown = [text if len(text) <= 60 else text[:57] + "..." for text in map(str, items)]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def excerpt(text: str, most: int = 60) -> str:
    """The start of a text, quoted and on one line."""
    start = " ".join(text[: 20 * most].split())
    return repr(start if len(start) <= most else start[: most - 3] + "...")


def plural(count: int, noun: str) -> str:
    """`1 trial`, `2 categories`."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun[:-1] + 'ies' if noun.endswith('y') else noun + 's'}"
