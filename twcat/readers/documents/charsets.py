"""Bytes whose format may declare their encoding, as mail and HTML do."""

import re
from contextlib import suppress

from twcat.readers.records import ReadContext
from twcat.readers.written_lists import storable

# Programs that declare one of these often write its wider successor.
_WIDER = {
    "iso-8859-1": "cp1252",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc-kr": "cp949",
    "ks_c_5601-1987": "cp949",
    "shift_jis": "cp932",
    "windows-874": "cp874",
    "iso-8859-8-i": "iso-8859-8",
}
_MISFIT = "declares no encoding that fits it"
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def declared_text(content: bytes, declared: str | None, place: str, reading: ReadContext) -> str:
    """Valid UTF-8 wins over what is declared: other encodings are hardly ever that by chance."""
    declared = (declared or "").strip().lower()
    stated = [_WIDER.get(declared, declared), reading.options.encoding]
    is_wide = declared.startswith(("utf-16", "utf-32")) and b"\0" in content
    for encoding in [*stated, "utf-8"] if content.isascii() or is_wide else ["utf-8", *stated]:
        if encoding and (is_wide or not encoding.startswith(("utf-16", "utf-32"))):
            with suppress(LookupError, ValueError):
                return storable(content.decode(encoding))
    if not any(_MISFIT in notice for notice in reading.notices):
        reading.notices.append(
            f"{place} {_MISFIT}, so its letters, and those of others like it, may be wrong. If "
            "they are, name one with --encoding."
        )
    with suppress(LookupError, ValueError):
        if declared not in ("", "us-ascii", "utf-8", "utf8"):  # a few damaged bytes
            return storable(content.decode(stated[0] or "", "replace"))
    return _STRAY_BYTE.sub(_as_western, content.decode("utf-8", "surrogateescape"))


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
