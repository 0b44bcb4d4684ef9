"""Decode bytes whose format may declare their encoding, as mail and HTML do."""

import re
from contextlib import suppress

from twcat.readers.list_cells import replace_surrogates
from twcat.readers.records import ReadContext

# Programs that declare one of these encodings often write its wider successor.
_WIDER_ENCODINGS = {
    "iso-8859-1": "cp1252",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc-kr": "cp949",
    "ks_c_5601-1987": "cp949",
    "shift_jis": "cp932",
    "windows-874": "cp874",
    "iso-8859-8-i": "iso-8859-8",
}
_MISMATCH_NOTICE = "is not in the encoding that it declares, or declares none"
_WIDE_ENCODINGS = ("utf-16", "utf-32")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def decode_with_charset(
    content: bytes, charset: str | None, source_name: str, context: ReadContext
) -> str:
    """Decode bytes as UTF-8, as their declared `charset`, or with --encoding, whichever fits first.

    Valid UTF-8 wins over the declaration, because other encodings are hardly ever valid UTF-8 by
    chance. If nothing fits, bad bytes are replaced or read as cp1252, with one notice per dataset.
    `context` holds the value of --encoding, and collects the notice. `source_name` names the data
    in messages.
    """
    charset = (charset or "").strip().lower()
    declared = _WIDER_ENCODINGS.get(charset, charset)
    is_wide = charset.startswith(_WIDE_ENCODINGS) and b"\0" in content
    if content.isascii() or is_wide:  # These bytes would pass as UTF-8 whatever they mean.
        encodings = [declared, context.options.encoding, "utf-8"]
    else:
        encodings = ["utf-8", declared, context.options.encoding]
    for encoding in encodings:
        if encoding and (is_wide or not encoding.startswith(_WIDE_ENCODINGS)):
            with suppress(LookupError, ValueError):
                return replace_surrogates(content.decode(encoding))
    if not any(_MISMATCH_NOTICE in notice for notice in context.notices):
        context.notices.append(
            f"{source_name} {_MISMATCH_NOTICE}, so some letters in it and in similar files may be "
            "wrong. If they are, name the encoding with --encoding."
        )
    if charset not in ("", "us-ascii", "utf-8", "utf8"):  # Only a few bytes may be damaged.
        with suppress(LookupError, ValueError):
            return replace_surrogates(content.decode(declared, "replace"))
    return _STRAY_BYTE.sub(_decode_as_cp1252, content.decode("utf-8", "surrogateescape"))


def _decode_as_cp1252(stray_byte: re.Match[str]) -> str:
    """Return the cp1252 character for a matched byte that `surrogateescape` left undecoded."""
    return stray_byte[0].encode(errors="surrogateescape").decode("cp1252", "replace")
