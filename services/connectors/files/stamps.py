"""Dates and times as they are written, and which order of day and month a file uses."""

import re
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from services.connectors.files.tags import folded
from services.errors import PotlineError

EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 - a serial number is a time on the wall
_UNIX_EPOCH = date(1970, 1, 1)
_ORDERS = ("dmy", "mdy", "ymd")
_LONGEST = 80

_MONTHS = (
    "january janvier, february fevrier, march mars, april avril, may mai, june juin, july juillet, august aout, "
    "september septembre, october octobre, november novembre, december decembre"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|mardi|mer|jeu|ven|sam|dim)[a-z]*\.?,?\s+|mar\.\s+(?=\d+\s+[a-zé]))?"
_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = re.compile(
    rf"{_WEEKDAY}(?:(\d{{4}})(\d\d)(\d\d)(?!\d)"
    rf"|(\d{{1,4}}|{_WORD})(?:st|nd|rd|th|er)?[-/.\s]+(\d{{1,2}}|{_WORD})(?:st|nd|rd|th)?[-/.,\s]+(\d{{4}}|\d\d?)(?!\d))"
)
_CLOCK = re.compile(
    r"(?:(?P<h>\d\d?)(?:\s?[:h.]\s?(?P<m>\d\d)|\s?h|(?P<packed>\d\d))?"
    r"(?:(?(packed)|\s?(?:[:.]|min|m)\s?)(?P<s>\d\d)(?:[.,](?P<part>\d{1,9}))?(?:\s?s)?|\s?min)?"
    r"\s?(?P<half>[ap]\.?\s?m\.?)?)"
    r"\s?(?P<zone>[a-z]{1,5})?\s?(?P<offset>[+-]\d\d?(?::?[0-5]\d)?)?\s?(?:\[[\w/+-]+\])?"
)


class Stamp(NamedTuple):
    """`days` has the date under each order that gives one, or under "" where the order cannot be doubted."""

    days: dict[str, date]
    clock: timedelta = timedelta(0)
    offset: timedelta | None = None
    abbreviation: str = ""
    form: str = "dates"

    def wall(self, order: str) -> datetime | None:
        day = self.days.get("") or self.days.get(order)
        return datetime.combine(day, datetime.min.time()) + self.clock if day else None


def _month(word: str) -> int:
    start = folded(word).rstrip(".")
    fits = [n for n, names in enumerate(_MONTHS.split(", "), 1) if any(m.startswith(start) for m in names.split())]
    return fits[0] if len(fits) == 1 else 0


def _day(year: str, month: str, day: str) -> date | None:
    if not (year.isdecimal() and day.isdecimal() and len(year) in (2, 4) and len(day) <= 2):
        return None
    whole = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 70 else 2000)
    try:
        return date(whole, int(month) if month.isdecimal() else _month(month), int(day)) if 1 < whole < 9000 else None
    except ValueError:
        return None


@lru_cache(maxsize=1024)
def _days(first: str, second: str, third: str) -> dict[str, date]:
    found = {"dmy": _day(third, second, first), "mdy": _day(third, first, second), "ymd": _day(first, second, third)}
    days = {order: day for order, day in found.items() if day}
    if days and not (first.isdecimal() and second.isdecimal() and len(first) < 4):
        return {"": next(iter(days.values()))}  # 11-Mar-25 has its day first wherever it is written
    return days


def offset_of(text: str) -> timedelta | None:
    match = re.fullmatch(r"([+-])(\d\d?):?(\d\d)?", text.zfill(5) if len(text) == 4 and text[1:].isdigit() else text)
    if not match or int(match[2]) > 14:
        return None
    return timedelta(hours=int(match[2]), minutes=int(match[3] or 0)) * (-1 if match[1] == "-" else 1)


def _with_clock(days: dict[str, date], text: str) -> Stamp | None:
    if not text:
        return Stamp(days)
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = int(match["h"]), int(match["m"] or match["packed"] or 0), int(match["s"] or 0)
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * match["half"].startswith("p")
    # 14.30 may be half past two, or 14.3 hours; and "14:30" must not be taken for 14 hours and 30 seconds.
    if re.match(r"\d\d?\.\d\d(?![.:]\d)", text) or (match["s"] and not (match["m"] or match["packed"])):
        return None
    clock = timedelta(0, hour * 3600 + minute * 60 + second, int((match["part"] or "").ljust(6, "0")[:6]))
    if minute > 59 or second > 59 or clock > timedelta(days=1):
        return None
    zone, universal = match["zone"] or "", match["zone"] in ("z", "utc", "gmt")
    if match["offset"]:
        offset = offset_of(match["offset"])
        return Stamp(days, clock, offset) if offset is not None and (universal or not zone) else None
    return Stamp(days, clock, timedelta(0)) if universal else Stamp(days, clock, None, zone.upper())


def _part_of_day(digits: str) -> timedelta:
    """A serial number's decimals, less the error of their rounding: .041667 is 01:00:00."""
    seconds = float(f"0.{digits}") * 86_400
    error = max(43_200 / 10 ** max(len(digits), 4), 0.0005)
    nearest = next((n for n in (round(seconds / 60) * 60, round(seconds)) if abs(n - seconds) <= error), seconds)
    return timedelta(milliseconds=round(nearest * 1000))


def _from_number(whole: str, decimals: str, epoch: datetime) -> Stamp | None:
    if len(whole) == 5 and 30_000 <= int(whole) < 80_000:
        day = (epoch + timedelta(int(whole))).date()
        return Stamp(
            {"": day}, _part_of_day(decimals), form=f"Excel serial numbers, counted from {max(epoch.year, 1900)}"
        )
    if len(whole) in (8, 12, 14) and whole.startswith(("19", "20")) and not decimals:
        days = _days(whole[:4], whole[4:6], whole[6:8])
        return _with_clock(days, whole[8:]) if days else None
    for power, unit in ((0, "seconds"), (3, "milliseconds"), (6, "microseconds"), (9, "nanoseconds")):
        if 6e8 <= (seconds := Decimal(f"{whole}.{decimals}").scaleb(-power)) < 4.2e9:
            clock = timedelta(microseconds=round(seconds * 1_000_000))
            return Stamp(
                {"": _UNIX_EPOCH + timedelta(clock.days)}, clock % timedelta(1), timedelta(0), form=f"Unix {unit}"
            )
    return None


def stamp_of(text: str, hour: str = "", epoch: datetime = EXCEL_EPOCH) -> Stamp | None:
    """A date with its time, or with `hour` from a column of its own. None if it is neither."""
    return _stamp(text, hour, epoch) if len(text) + len(hour) <= _LONGEST else None


@lru_cache(maxsize=4096)
def _stamp(text: str, hour: str, epoch: datetime) -> Stamp | None:
    text = " ".join(text.lower().removeprefix("'").split())
    if hour:
        if len(hour) > 7 and (whole := _stamp(hour, "", epoch)):
            return whole
        day = _stamp(text, "", epoch)
        if not day or day.clock or day.offset is not None:
            return None
        if part := re.fullmatch(r"0[.,](\d+)", hour):
            return day._replace(clock=_part_of_day(part[1]))
        return _with_clock(day.days, " ".join(hour.lower().split()))
    if numeric := re.fullmatch(r"([0-9]+)(?:[.,]([0-9]+))?", text):
        return _from_number(numeric[1], numeric[2] or "", epoch)
    if not (match := _DATE.match(text)) or not (days := _days(*filter(None, match.groups()))):
        return None
    return _with_clock(days, re.sub(r"^(?:t|[\s,_:]*(?:(?:at|à|-)\s)?)", "", text[match.end() :]))


def period_of(text: str, epoch: datetime = EXCEL_EPOCH) -> str | None:
    """A year, or a month: 2025-03, 03/2025, "mars 2025", Mar-25, or the first day that a spreadsheet makes of it."""
    if re.fullmatch(r"[0-9]{4}", text):
        return text
    if match := re.fullmatch(rf"(\d{{1,4}}|{_WORD})[-/\s]+(\d{{1,4}}|{_WORD})", text[:_LONGEST]):
        first, second = match.groups()
        year, month = (first, second) if first.isdecimal() and len(first) == 4 else (second, first)
        days = {_day(year, month, "1")} if len(year) == 4 or not month.isdecimal() else set()
    else:
        stamp = stamp_of(text, "", epoch)
        days = set(stamp.days.values()) if stamp and not stamp.clock else set()
    firsts = [day for day in days if day and day.day == 1]
    return f"{firsts[0]:%Y-%m}" if len(firsts) == 1 else None


class OrderEvidence:
    """13/04/2025 shows the order; 03/04/2025 does not."""

    def __init__(self) -> None:
        self._ruled_out: dict[str, str] = {}
        self._differ: dict[tuple[str, str], str] = {}
        self._last: dict[str, date] = {}

    def add(self, stamp: Stamp, text: str, line: int) -> None:
        if "" in stamp.days or stamp.days == self._last:
            return
        days = self._last = stamp.days
        for order in _ORDERS:
            if order not in days:
                self._ruled_out.setdefault(order, f"{text!r} on line {line}")
        for one, other in (("dmy", "mdy"), ("dmy", "ymd"), ("mdy", "ymd")):
            if one in days and other in days and days[one] != days[other]:
                self._differ.setdefault((one, other), f"{text!r} on line {line} may be {days[one]} or {days[other]}")

    def settle(self, name: str) -> str:
        """Empty if no date depends on the order."""
        possible = [order for order in _ORDERS if order not in self._ruled_out]
        if not possible:
            raise PotlineError(
                f"{name} has dates in more than one order: {self._ruled_out['dmy']} cannot have the day first, and "
                f"{self._ruled_out['mdy']} cannot have the month first. Correct the file, or give --date-order"
            )
        for pair, doubt in self._differ.items():
            if set(pair) <= set(possible):
                options = " or ".join(f"--date-order {order}" for order in possible)
                raise PotlineError(f"{name}: {doubt}, and no other date in the file tells which: give {options}")
        return possible[0] if self._last else ""
