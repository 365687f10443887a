"""Reading the file of a PFC measurement campaign, as a spreadsheet saves it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from pathlib import Path

from factors import sheet
from services.connectors.files import numerals
from services.connectors.files.stamps import OrderEvidence, stamp_of
from services.errors import PotlineError
from streams.calendar import DAY, Calendar

MEASURED = tuple(
    f"{where}{gas}_{unit}" for where in ("", "duct_") for gas in ("cf4", "c2f6") for unit in ("kg", "kg_per_t")
)
_SMALL = ("aem", "aeo_mv", "current_efficiency_pct", *(name for name in MEASURED if name.endswith("per_t")))
"""Never in the thousands, so that 0,125 or 1,250 shows a decimal comma."""
_NUMBERS = (*dict.fromkeys((*MEASURED, *_SMALL)), "hours", "aluminium_t", "anode_effect_minutes", "cell_days")
_FREE_TEXT = ("note", "notes", "remarks", "comment")
_LARGEST = 1e9
_MAX_BYTES = 10_000_000


@dataclass(frozen=True)
class Period:
    place: str
    start: datetime
    end: datetime | None
    values: dict[str, float]
    """By column, for the cells that are not empty."""


def _rows(path: Path) -> sheet.Sheet:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise ValueError("it has more than 10 MB: give one row for each period of the campaign")
        return sheet.read_sheet(
            sheet.decode(content), str(path), required=["start"], optional=["end", *_NUMBERS, *_FREE_TEXT]
        )
    except OSError as error:
        raise PotlineError(f"{path} cannot be read: {error.strerror}") from None
    except sheet.TableError as error:
        raise PotlineError(str(error)) from None
    except ValueError as error:
        raise PotlineError(f"{path}: {error}") from None


def _decimal_mark(table: sheet.Sheet, name: str) -> str:
    evidence = numerals.DecimalEvidence()
    for line, cells in table.rows:
        for column in _NUMBERS:
            evidence.add([cells[column]], line, small=column in _SMALL)
    return evidence.settle(name, point_is_usual=table.delimiter == ",")


def _date_order(table: sheet.Sheet, name: str) -> str:
    evidence = OrderEvidence()
    for line, cells in table.rows:
        for text in (cells["start"], cells["end"]):
            if stamp := stamp_of(text):
                evidence.add(stamp, text, line)
    return evidence.settle(name)


def _time(text: str, place: str, order: str, calendar: Calendar) -> datetime:
    stamp = stamp_of(text)
    if not stamp or not (wall := stamp.wall(order)) or not 1900 < wall.year < 2200:
        raise PotlineError(f"{place}: {text!r} is not a time: write it like 2025-06-02 08:00")
    if stamp.offset is not None:
        return wall.replace(tzinfo=timezone(stamp.offset)).astimezone(UTC)
    first, second = (wall.replace(tzinfo=calendar.zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset() or stamp.abbreviation not in ("", first.tzname()):
        raise PotlineError(f"{place}: {text!r} is not one time in {calendar.zone}: give its offset, such as -04:00")
    return first.astimezone(UTC)


def _number(text: str, place: str, mark: str) -> float:
    value = numerals.number(text, mark)
    if value is None or not (value == 0 or 1 / _LARGEST <= value <= _LARGEST):
        example = "0,125" if mark == "comma" else "0.125"
        raise PotlineError(
            f"{place}: {text!r} is not a number of 0 or more: write it like {example}, or leave it empty"
        )
    return value


def _period(place: str, cells: dict[str, str], mark: str, order: str, calendar: Calendar) -> Period:
    values = {name: _number(cells[name], f"{place}, {name}", mark) for name in _NUMBERS if cells[name]}
    start = _time(cells["start"], f"{place}, start", order, calendar)
    end = _time(cells["end"], f"{place}, end", order, calendar) if cells["end"] else None
    if "hours" in values:
        if end or values["hours"] > 366 * 24:
            raise PotlineError(f"{place}: give either end, or hours up to a year's")
        end = start + timedelta(hours=values["hours"])
    if end and end <= start:
        raise PotlineError(f"{place}: the period ends as it starts, or before. A date alone is the start of that day")
    return Period(place, start, end, values)


def _check_apart(periods: list[Period], calendar: Calendar) -> None:
    for before, after in pairwise(periods):
        if not before.end:
            continue
        if after.start < before.end:
            raise PotlineError(f"{after.place}: the period overlaps that of {before.place}, and would count twice")
        day = calendar.day_of(before.end)
        last_day = before.end == calendar.midnight(day) and after.start == calendar.midnight(day + DAY)
        if last_day and "hours" not in before.values:
            raise PotlineError(
                f"{before.place}: end is the start of {day}, and the next period starts a day later, so that day may "
                f"be meant to count: write {day + DAY} as the end if so, and otherwise give hours in place of end"
            )


def read_campaign(path: Path, calendar: Calendar, *, decimal: str | None, date_order: str | None) -> list[Period]:
    """In order of time. A time with no offset is the plant's."""
    table = _rows(path)
    mark, order = decimal or _decimal_mark(table, str(path)), date_order or _date_order(table, str(path))
    periods = [_period(f"{path}, line {line}", cells, mark, order, calendar) for line, cells in table.rows]
    periods.sort(key=lambda period: period.start)
    _check_apart(periods, calendar)
    return periods
