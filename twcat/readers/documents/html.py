"""Extract the text that a browser would show of an HTML page."""

import re
from html import unescape
from html.parser import HTMLParser

from twcat.readers.documents.charsets import decode_with_charset
from twcat.readers.records import ReadContext

_CHARSET = re.compile(rb"""<(?:meta|\?xml)[^<>]{0,300}?(?:charset|encoding)=["']?([\w-]+)""", re.I)
_NEVER_SHOWN = {"script", "style", "template", "noscript", "svg", "xml"}
# These tags must be closed. Hiding one that need not be, like `p`, could hide the rest of the page.
_MAY_BE_HIDDEN = {"div", "span", "section", "table", "ul", "nav", "a"}
_HIDING_STYLE = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.IGNORECASE)
# A word may continue through these tags. Any other tag separates words.
_INLINE = {
    "a", "abbr", "b", "big", "cite", "code", "del", "em", "font", "i", "ins", "mark", "s",
    "small", "span", "strong", "sub", "sup", "tt", "u", "wbr",
}  # fmt: skip
# The parser rejects sections such as Outlook's `<![if ...]>`.
_MARKED_SECTION = re.compile(r"<!\[[^<>]*>?")


def extract_page_text(content: bytes, source_name: str, context: ReadContext) -> str:
    """Decode an HTML file, using the charset that it declares, and return its visible text.

    `context` holds the user's options, and collects notices for the user. `source_name` names the
    data in messages.
    """
    declaration = _CHARSET.search(content[:4096])
    charset = declaration[1].decode() if declaration else None
    return extract_visible_text(decode_with_charset(content, charset, source_name, context))


def extract_visible_text(html: str) -> str:
    """Return the text of HTML without tags, scripts or hidden elements, with a line per block."""
    html = _MARKED_SECTION.sub(_drop_marked_section, html)
    # The parser takes quadratic time over tags that never close, which can only follow the last >.
    markup, last_bracket, tail = html.rpartition(">")
    parser = _VisibleTextParser()
    parser.feed(markup + last_bracket)
    lines = ("".join(parser.pieces) + unescape(tail)).split("\0")
    return "\n".join(filter(None, (" ".join(line.split()) for line in lines)))


def _drop_marked_section(section: re.Match[str]) -> str:
    """Return the replacement for a `<![...]>` section: "", or the `-->` if it ends a comment."""
    return "-->" if section[0].endswith("-->") else ""


class _VisibleTextParser(HTMLParser):
    """A parser that collects the visible text in `pieces`, with a NUL wherever a line ends."""

    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        # This has the tag of the hidden element being read, once for each level that is open.
        self._hidden_tags: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        """Handle an opening HTML tag while collecting a page's visible text.

        Start skipping text if it opens a hidden element, such as a script, or end the current line
        if it opens a block, such as a paragraph.
        """
        attributes = dict(attrs)
        is_hidden = "hidden" in attributes or _HIDING_STYLE.search(attributes.get("style") or "")
        if self._hidden_tags:
            if tag == self._hidden_tags[0]:
                self._hidden_tags.append(tag)
        elif tag in _NEVER_SHOWN or (is_hidden and tag in _MAY_BE_HIDDEN):
            self._hidden_tags.append(tag)
        elif tag not in _INLINE:
            self.pieces.append("\0")

    def handle_endtag(self, tag: str) -> None:
        """Handle a closing HTML tag while collecting a page's visible text.

        Inside a hidden element, such as a script, track whether the tag closes it. Otherwise end
        the current line if the tag closes a block, such as a paragraph.
        """
        if self._hidden_tags[:1] == [tag]:
            self._hidden_tags.pop()
        elif tag not in _INLINE:
            self.pieces.append("\0")

    def handle_data(self, data: str) -> None:
        """Add a run of a web page's text to the output, unless it is in a script or is hidden."""
        if not self._hidden_tags:
            self.pieces.append(data)
