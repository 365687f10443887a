"""The plant's own hours, days, months and years, as instants in UTC."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

INSTANT = timedelta(microseconds=1)
MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FOREVER = datetime(9000, 1, 1, tzinfo=UTC)


class Span(NamedTuple):
    """From `start` up to, and not including, `end`."""

    start: datetime
    end: datetime

    @property
    def seconds(self) -> float:
        return (self.end - self.start).total_seconds()

    def holds(self, time: datetime) -> bool:
        return self.start <= time < self.end

    def within(self, other: "Span") -> "Span | None":
        start, end = max(self.start, other.start), min(self.end, other.end)
        return Span(start, end) if start < end else None


ALWAYS = Span(EPOCH, FOREVER)


def at(time: datetime) -> Span:
    """The shortest span that holds a time."""
    return Span(time, time + INSTANT)


def merged(spans: Iterable[Span], bridge: timedelta = timedelta(0)) -> list[Span]:
    """The spans in order, with those no more than `bridge` apart joined."""
    result: list[Span] = []
    for span in sorted(spans):
        if result and span.start <= result[-1].end + bridge:
            result[-1] = Span(result[-1].start, max(result[-1].end, span.end))
        else:
            result.append(span)
    return result


def micros(time: datetime) -> int:
    return (time - EPOCH) // INSTANT


def from_micros(count: int) -> datetime:
    return EPOCH + timedelta(microseconds=count)


def whole_minutes(span: Span) -> Span:
    last = (span.end - INSTANT).replace(second=0, microsecond=0)
    return Span(span.start.replace(second=0, microsecond=0), last + MINUTE)


def _next_month(month: date) -> date:
    return (month.replace(day=28) + 4 * DAY).replace(day=1)


def months_of(year: int) -> list[date]:
    return [date(year, number, 1) for number in range(1, 13)]


@lru_cache(maxsize=8192)
def _midnight(zone: ZoneInfo, day: date) -> datetime:
    return datetime(day.year, day.month, day.day, tzinfo=zone).astimezone(UTC)


class Calendar:
    """Hours are counted from each local midnight, so that they nest in days in every zone.

    A month is named by its first day.
    """

    def __init__(self, timezone: str) -> None:
        self.zone = ZoneInfo(timezone)

    def midnight(self, day: date) -> datetime:
        return _midnight(self.zone, day)

    def day_of(self, time: datetime) -> date:
        return time.astimezone(self.zone).date()

    def month_of(self, time: datetime) -> date:
        return self.day_of(time).replace(day=1)

    def day(self, time: datetime) -> Span:
        day = self.day_of(time)
        if time >= self.midnight(day + DAY):  # clocks that are put back across midnight
            day += DAY
        return Span(self.midnight(day), self.midnight(day + DAY))

    def hour(self, time: datetime) -> Span:
        day = self.day(time)
        start = day.start + (time - day.start) // HOUR * HOUR
        return Span(start, min(start + HOUR, day.end))

    def month(self, month: date) -> Span:
        return Span(self.midnight(month), self.midnight(_next_month(month)))

    def year(self, year: int) -> Span:
        return Span(self.midnight(date(year, 1, 1)), self.midnight(date(year + 1, 1, 1)))

    def whole_hours(self, span: Span) -> Span:
        return Span(self.hour(span.start).start, self.hour(span.end - INSTANT).end)

    def hours(self, span: Span) -> Iterator[Span]:
        """Each whole hour that the span touches."""
        time = span.start
        while time < span.end:
            hour = self.hour(time)
            yield hour
            time = hour.end

    def days(self, spans: Iterable[Span]) -> list[Span]:
        """Each whole day that one of the spans touches, once."""
        days: list[Span] = []
        for span in sorted(spans):
            time = max(span.start, days[-1].end) if days else span.start
            while time < span.end:
                days.append(self.day(time))
                time = days[-1].end
        return days

    def months(self, span: Span) -> Iterator[date]:
        """Each month that the span touches."""
        month = self.month_of(span.start)
        while self.midnight(month) < span.end:
            yield month
            month = _next_month(month)

    def by_month(self, span: Span) -> Iterator[Span]:
        """The span, cut at the start of each month."""
        return (part for month in self.months(span) if (part := span.within(self.month(month))))

    def seconds_by_hour(self, span: Span) -> Iterator[tuple[datetime, float]]:
        """The start of each hour that the span touches, with the span's seconds in it."""
        for hour in self.hours(span):
            yield hour.start, (min(hour.end, span.end) - max(hour.start, span.start)).total_seconds()
