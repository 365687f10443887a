"""Text for the PDF: a font for each letter, and no markup but the fonts' own."""

import re
import unicodedata
from functools import cache, lru_cache
from io import BytesIO
from itertools import groupby
from typing import Any
from xml.sax.saxutils import escape

import pymupdf_fonts  # type: ignore[import-untyped]
from reportlab.lib.colors import HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

from services.inventory.report.document import INK

REGULAR, BOLD = "notos", "notosbo"
"""Noto Sans, whose digits line up. FiraGO adds Arabic, Hebrew, Devanagari, Thai, Georgian and some signs."""

_EMBEDDED = {False: (REGULAR, "figo"), True: (BOLD, "figbo")}
_RIGHT_TO_LEFT = re.compile("[\u0590-\u06ff]+(?: [\u0590-\u06ff]+)+")
_SHAPED = re.compile("[\u0590-\u0e7f]")


@cache
def _letters(font: str) -> frozenset[int]:
    loaded = TTFont(font, BytesIO(pymupdf_fonts.myfont(font)))
    pdfmetrics.registerFont(loaded)
    pdfmetrics.registerFontFamily(font, font, font, font, font)
    return frozenset(loaded.face.charToGlyph)


def load_fonts() -> None:
    for font in (REGULAR, BOLD):
        _letters(font)


@lru_cache(maxsize=8192)
def _font_of(letter: str, bold: bool, shaped: bool) -> str | None:
    # ReportLab shapes a whole word with one font's glyph numbers, so a shaped text cannot mix fonts.
    return next((font for font in _EMBEDDED[bold][shaped:] if ord(letter) in _letters(font)), None)


def runs(text: str, bold: bool = False) -> list[tuple[str, str]]:
    """Pairs of font and text. A letter that no font has is spelt as its code, so that two names never look alike."""
    shaped = bool(_SHAPED.search(text))
    main = _EMBEDDED[bold][shaped]
    if text.isascii() and text.isprintable():
        return [(main, text)]
    text = re.sub("[\t\n\r]+", " ", unicodedata.normalize("NFC", text))
    # The shaper turns each word round, and leaves their order alone.
    text = _RIGHT_TO_LEFT.sub(lambda words: " ".join(reversed(words[0].split())), text)
    return [
        (font, "".join(own)) if font else (main, "".join(f"[U+{ord(letter):04X}]" for letter in own))
        for font, own in groupby(text, lambda letter: _font_of(letter, bold, shaped))
    ]


@lru_cache(maxsize=16_384)
def width(text: str, size: float, bold: bool = False) -> float:
    return sum(pdfmetrics.stringWidth(part, font, size) for font, part in runs(text, bold))


@cache
def style(size: float, bold: bool, colour: str, align: int, shaped: bool) -> ParagraphStyle:
    font = _EMBEDDED[bold][shaped]
    _letters(font)
    look: dict[str, Any] = {
        "alignment": align,
        "fontName": font,
        "fontSize": size,
        "leading": 1.3 * size,
        "textColor": HexColor(colour),
    }
    return ParagraphStyle(font, None, shaping=shaped, **look)


def paragraph(text: str, size: float = 9.5, *, bold: bool = False, colour: str = INK, align: int = 0) -> Paragraph:
    """`align` is 0 for left, 1 for centre and 2 for right."""
    markup = "".join(f'<font name="{font}">{escape(part)}</font>' for font, part in runs(text, bold))
    return Paragraph(markup, style(size, bold, colour, align, bool(_SHAPED.search(text))))
