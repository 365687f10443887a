"""Text for the PDF: a font for each letter, and no markup but the fonts' own."""

import re
import unicodedata
from functools import cache, lru_cache
from io import BytesIO
from itertools import groupby
from xml.sax.saxutils import escape

import pymupdf_fonts  # type: ignore[import-untyped]
from reportlab.lib.colors import HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

from services.inventory.report.document import INK

REGULAR, BOLD = "notos", "notosbo"
"""Noto Sans, whose digits line up. FiraGO adds Arabic, Hebrew, Devanagari, Thai, Georgian and some signs."""

_EMBEDDED = {False: (REGULAR, "figo"), True: (BOLD, "figbo")}
# Adobe's standard fonts are not embedded: the PDF viewer supplies them.
_EAST_ASIAN = {
    "STSong-Light": "gb2312",
    "HeiseiKakuGo-W5": "shift_jis",
    "HYGothic-Medium": "euc_kr",
    "MSung-Light": "big5",
}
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
def _font_of(letter: str, bold: bool) -> str | None:
    for font in _EMBEDDED[bold]:
        if ord(letter) in _letters(font):
            return font
    for font, encoding in _EAST_ASIAN.items():
        if unicodedata.east_asian_width(letter) in "WF" and letter.encode(encoding, "ignore"):
            if font not in pdfmetrics.getRegisteredFontNames():
                pdfmetrics.registerFont(UnicodeCIDFont(font))
            return font
    return None


def runs(text: str, bold: bool = False) -> list[tuple[str, str]]:
    """Pairs of font and text. A letter that no font has is spelt as its code, so that two names never look alike."""
    main = _EMBEDDED[bold][0]
    if text.isascii() and text.isprintable():
        return [(main, text)]
    text = re.sub("[\t\n\r]+", " ", unicodedata.normalize("NFC", text))
    # The shaper turns each word round, and leaves their order alone.
    text = _RIGHT_TO_LEFT.sub(lambda words: " ".join(reversed(words[0].split())), text)
    return [
        (font, "".join(own)) if font else (main, "".join(f"[U+{ord(letter):04X}]" for letter in own))
        for font, own in groupby(text, lambda letter: _font_of(letter, bold))
    ]


@lru_cache(maxsize=16_384)
def width(text: str, size: float, bold: bool = False) -> float:
    return sum(pdfmetrics.stringWidth(part, font, size) for font, part in runs(text, bold))


@cache
def style(size: float, bold: bool, colour: str, align: int, shaped: bool) -> ParagraphStyle:
    font = _EMBEDDED[bold][shaped]
    _letters(font)
    look = {"fontName": font, "fontSize": size, "leading": 1.3 * size, "textColor": HexColor(colour)}
    return ParagraphStyle(font, None, alignment=align, shaping=shaped, **look)


def paragraph(text: str, size: float = 9.5, *, bold: bool = False, colour: str = INK, align: int = 0) -> Paragraph:
    """`align` is 0 for left, 1 for centre and 2 for right."""
    markup = "".join(f'<font name="{font}">{escape(part)}</font>' for font, part in runs(text, bold))
    return Paragraph(markup, style(size, bold, colour, align, bool(_SHAPED.search(text))))
