"""Numbers, dates, formulas and units, as each language writes them."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Literal

Lang = Literal["en", "fr"]
LANGUAGES: tuple[Lang, ...] = ("en", "fr")

SPACE = "\N{NO-BREAK SPACE}"

_MONTHS = {
    "en": "January February March April May June July August September October November December",
    "fr": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
}
_SHORT_MONTHS = {
    "en": "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "fr": "janv. févr. mars avr. mai juin juill. août sept. oct. nov. déc.",
}


def month(number: int, lang: Lang, *, short: bool = False) -> str:
    return (_SHORT_MONTHS if short else _MONTHS)[lang].split()[number - 1]


def day(when: date, lang: Lang) -> str:
    first = "er" * (lang == "fr" and when.day == 1)
    return f"{when.day}{first}{SPACE}{month(when.month, lang)} {when.year}"


def months(numbers: Iterable[int], lang: Lang) -> str:
    """Runs of months are joined: "Jan–Mar, Jul"."""
    known = sorted(set(numbers))
    runs = zip((n for n in known if n - 1 not in known), (n for n in known if n + 1 not in known), strict=True)
    return ", ".join("–".join(month(n, lang, short=True) for n in dict.fromkeys(run)) for run in runs)


def in_french(numeral: str) -> str:
    return numeral.replace(",", SPACE).replace(".", ",")


def number(value: float, lang: Lang, decimals: int = 0) -> str:
    """1,234.5 in English, and 1 234,5 in French."""
    numeral = f"{value:z,.{decimals}f}".replace("-", "−")
    return in_french(numeral) if lang == "fr" else numeral


def decimals_for(value: float, digits: int = 4) -> int:
    """The decimals that show so many significant digits."""
    return max(0, min(12, digits - 1 - int(f"{value:.{digits - 1}e}".split("e")[1]))) if value else 0


def figure(value: float, lang: Lang, digits: int = 4) -> str:
    """So many significant digits at least, and no exponent."""
    return number(value, lang, decimals_for(value, digits))


def percent(value: float, lang: Lang) -> str:
    """A share to a tenth, with its sign. What is not quite none or all is never rounded to that."""
    shown = 0.1 if 0 < value < 0.1 else 99.9 if 99.9 < value < 100 - 1e-9 else value
    sign = "<" if shown > value else ">" if shown < value else ""
    return f"{sign}{number(shown, lang, 0 if round(shown, 9) in (0, 100) else 1)}{SPACE}%"


def subscripted(text: str) -> str:
    """CO2 as CO₂ and m3 as m³, but not where it is part of an id or of a setting that a user would type."""
    lower = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
    text = re.sub(
        r"(?<![.-])\b(CO2e?|CH4|N2O|[SN]F[36]|C\d?F\d+)\b(?!-| = )", lambda gas: gas[0].translate(lower), text
    )
    return re.sub(r"(?<!-)\b(m|ft)3\b(?![-'\"])", r"\1³", text)


def unit(text: str, lang: Lang) -> str:
    if lang == "fr":
        for english, french in ((" per ", " par "), ("cell-day", "cuve-jour"), ("short_ton", "tonne courte")):
            text = text.replace(english, french)
        text = (
            text.replace("green coke", "coke vert")
            .replace("green", "crue")
            .replace("baked", "cuite")
            .replace("year", "an")
            .replace("AE-", "")
        )
    return subscripted(text)
