"""English and Canadian French, each with its way of writing numbers, and the plant's time."""

import tomllib
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

from services.inventory import wording
from services.inventory.wording import SPACE, Lang

MISSING = "—"


@cache
def french() -> dict[str, str]:
    """By its English, each text in French. A space before a colon or a percent sign does not break."""
    texts = tomllib.loads((files("services.web.console") / "french.toml").read_text(encoding="utf-8"))
    for space in (" :", " %", " »", "« "):
        texts = {english: text.replace(space, space.replace(" ", SPACE)) for english, text in texts.items()}
    return texts


def language_of(chosen: str | None, accepted: str) -> Lang:
    """The one chosen, or else the first of ours in the browser's Accept-Language."""
    wanted = (part.strip().lower()[:2] for part in (chosen or "", *accepted.split(",")))
    return "fr" if next((code for code in wanted if code in ("en", "fr")), "en") == "fr" else "en"


@dataclass(frozen=True)
class Words:
    """Calling it translates a text. Every format shows None as a dash."""

    lang: Lang
    zone: ZoneInfo

    def __call__(self, text: str, /, **values: object) -> str:
        return (french().get(text, text) if self.lang == "fr" else text).format(**values)

    def number(self, value: float | None, decimals: int = 0) -> str:
        return MISSING if value is None else wording.number(value, self.lang, decimals)

    def figure(self, value: float | None, digits: int = 3) -> str:
        """With at least this many significant digits, so that a small mass does not pass for zero."""
        return MISSING if value is None else wording.figure(value, self.lang, digits)

    def precise(self, value: float) -> str:
        """Up to nine significant digits, with no trailing zeros."""
        text = self.figure(value, 9)
        mark = "," if self.lang == "fr" else "."
        return text.rstrip("0").rstrip(mark) if mark in text else text

    def exact(self, value: float) -> str:
        """Every digit, as a form takes it back."""
        return repr(value).removesuffix(".0").replace(".", "," if self.lang == "fr" else ".")

    def percent(self, value: float | None) -> str:
        return MISSING if value is None else wording.percent(value, self.lang)

    def unit(self, unit: str) -> str:
        return wording.unit(unit, self.lang)

    def duration(self, seconds: float | None) -> str:
        if seconds is None:
            return MISSING
        minutes, rest = divmod(round(max(seconds, 0)), 60)
        hours = minutes // 60
        if hours >= 48:
            text = self("{n} d", n=self.number(hours // 24))
        elif hours:
            text = f"{hours} h {minutes % 60:02} min"
        else:
            text = f"{minutes} min {rest:02} s" if minutes else f"{rest} s"
        return text.replace(" ", SPACE)

    def clock(self, time: datetime, *, seconds: bool = False) -> str:
        local = time.astimezone(self.zone)
        if seconds or self.lang == "en":
            return f"{local:%H:%M:%S}" if seconds else f"{local:%H:%M}"
        return f"{local.hour}{SPACE}h{SPACE}{local.minute:02}"

    def month(self, month: date, *, short: bool = False) -> str:
        name = wording.month(month.month, self.lang, short=short)
        return name if short else f"{name} {month.year}"

    def day(self, time: datetime, *, year: bool = False) -> str:
        local = time.astimezone(self.zone)
        day = "1er" if (self.lang, local.day) == ("fr", 1) else local.day
        return f"{day}{SPACE}{self.month(local, short=True)}" + f"{SPACE}{local.year}" * year

    def moment(self, time: datetime | None, now: datetime | None = None, *, seconds: bool = False) -> str:
        """Without what `now` makes plain. In the hour that comes twice, the zone's name tells which is meant."""
        if time is None:
            return MISSING
        local, today = time.astimezone(self.zone), now and now.astimezone(self.zone).date()
        twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        clock = self.clock(time, seconds=seconds) + f"{SPACE}{local.tzname()}" * twice
        if local.date() == today:
            return clock
        return f"{self.day(time, year=not today or today.year != local.year)}, {clock}"
