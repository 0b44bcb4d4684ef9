"""The text that a browser would show of a page."""

import re
from html import unescape
from html.parser import HTMLParser

from twcat.readers.documents.charsets import declared_text
from twcat.readers.records import ReadContext

_CHARSET = re.compile(rb"""<(?:meta|\?xml)[^<>]{0,300}?(?:charset|encoding)=["']?([\w-]+)""", re.I)
_NEVER_SHOWN = {"script", "style", "template", "noscript", "svg", "xml"}
# These must be closed. Hiding one that need not be, such as `p`, could hide the rest of the page.
_MAY_BE_HIDDEN = {"div", "span", "section", "table", "ul", "nav", "a"}
_HIDING_STYLE = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.IGNORECASE)
# A word may run on through these. Any other tag parts words.
_INLINE = {
    "a", "abbr", "b", "big", "cite", "code", "del", "em", "font", "i", "ins", "mark", "s",
    "small", "span", "strong", "sub", "sup", "tt", "u", "wbr",
}  # fmt: skip
_MARKED_SECTION = re.compile(r"<!\[[^<>]*>?")  # Outlook's `<![if ...]>`, which the parser rejects


def page_text(content: bytes, place: str, reading: ReadContext) -> str:
    declared = _CHARSET.search(content[:4096])
    return visible_text(declared_text(content, declared and declared[1].decode(), place, reading))


def visible_text(page: str) -> str:
    parser = _Parser()
    # The parser takes quadratic time over tags that never close, and only the last can be such.
    markup, end, rest = _MARKED_SECTION.sub(_kept_in_comment, page).rpartition(">")
    parser.feed(markup + end)
    lines = ("".join(parser.pieces) + unescape(rest)).split("\0")
    return "\n".join(filter(None, (" ".join(line.split()) for line in lines)))


def _kept_in_comment(section: re.Match[str]) -> str:
    return "-->" if section[0].endswith("-->") else ""


class _Parser(HTMLParser):
    """Collects the text, with a NUL where a line ends."""

    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self._hidden: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = dict(attrs)
        is_hidden = "hidden" in given or _HIDING_STYLE.search(given.get("style") or "")
        if self._hidden:
            self._hidden += [tag] * (tag == self._hidden[0])
        elif tag in _NEVER_SHOWN or (is_hidden and tag in _MAY_BE_HIDDEN):
            self._hidden.append(tag)
        elif tag not in _INLINE:
            self.pieces.append("\0")

    def handle_endtag(self, tag: str) -> None:
        if self._hidden[:1] == [tag]:
            self._hidden.pop()
        elif tag not in _INLINE:
            self.pieces.append("\0")

    def handle_data(self, data: str) -> None:
        if not self._hidden:
            self.pieces.append(data)
