"""A small text file, however Notepad or a spreadsheet saved it."""

import codecs
from contextlib import suppress


def saved_text(content: bytes, unmarked: tuple[str, ...] = ("utf-8-sig", "cp1252")) -> str | None:
    """UTF-16 where a mark says so, or else the first of the `unmarked` encodings that fits. None if none does."""
    for encoding in ("utf-16",) if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else unmarked:
        with suppress(UnicodeDecodeError):
            return content.decode(encoding)
    return None
