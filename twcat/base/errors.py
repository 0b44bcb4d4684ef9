"""The errors that users see as a message instead of a traceback, and helpers to word them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_OPTION = re.compile(r"(?<![\w'-])--([a-z]+(?:-[a-z]+)*)")


class TwcatError(ValueError):
    """The error raised for a wrong call, config or input.

    Its message says what is wrong, where, and what to do. The command line prints the message and
    exits with code 2. It is a `ValueError`, so code that catches those catches it too.

    Parameters
    ----------
    message : str
        The explanation for the user.

    Examples
    --------
    >>> import twcat
    >>> try:
    ...     twcat.load_model(b"not a model")
    ... except twcat.TwcatError as error:
    ...     print("not a twcat model" in str(error))
    True
    """


TwcatError.__module__ = "twcat"  # so that a pickle names only the public API


class RunError(RuntimeError):
    """The error raised when a valid request cannot be carried out, as with a failed download."""


@contextmanager
def options_as_arguments(**argument_names: str) -> Iterator[None]:
    """Reword any `TwcatError` raised inside, so that it names Python arguments and not options.

    In its message, the command-line option `--min-score` becomes `min_score`. Keyword arguments
    give other names: with `label="y"`, `--label` becomes `y`.
    """

    def argument_for(match: re.Match[str]) -> str:
        option = match[1]
        return argument_names.get(option, option.replace("-", "_"))

    try:
        yield
    except TwcatError as error:
        # A Python caller passes the labels themselves, so there is no column to name.
        message = re.sub(
            r"([Nn]ame (the|another) column with) --label", "check --label", str(error)
        )
        message = re.sub(r"(?<=\. )check", "Check", message)
        error.args = (_OPTION.sub(argument_for, message),)
        raise


def suggest_name(wrong_name: str, valid_names: Iterable[str]) -> str:
    """Return a sentence that suggests the closest valid name, or lists them if none is close."""
    by_folded_name = {name.casefold(): name for name in valid_names}
    closest = get_close_matches(wrong_name.casefold(), by_folded_name, n=1)
    if closest:
        return f"Did you mean {by_folded_name[closest[0]]!r}?"
    return f"Choose from: {abridge(by_folded_name.values(), 30)}."


def abridge(items: Iterable[object], max_items: int = 5) -> str:
    """Join the items with commas, shortening long ones and ending a long list with "and 3 more"."""
    texts = [text if len(text) <= 60 else text[:57] + "..." for text in map(str, items)]
    listed = ", ".join(texts[:max_items])
    if len(texts) <= max_items:
        return listed
    return f"{listed} and {len(texts) - max_items:,} more"


def excerpt(text: str, max_length: int = 60) -> str:
    """Return the start of a text in quotes and on one line, for use in a message."""
    start = " ".join(text[: 20 * max_length].split())
    if len(start) > max_length:
        start = start[: max_length - 3] + "..."
    return repr(start)


def plural(count: int, noun: str) -> str:
    """Return the count with the noun in the right number, such as "1 trial" or "2 categories"."""
    if count == 1:
        return f"1 {noun}"
    plural_noun = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {plural_noun}"
