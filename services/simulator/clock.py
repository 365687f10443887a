"""The simulator's time, in whole microseconds since 1970, and when readings arrive."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from streams.calendar import Calendar, Span, from_micros, micros
from streams.readings import FIRST_YEAR

Times = NDArray[np.int64]
Floats = NDArray[np.float64]

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 31_556_952 * SECOND
BEGINNING = micros(datetime(FIRST_YEAR, 1, 1, tzinfo=UTC))
LIVE_STEP = 5 * SECOND


class Arrival(NamedTuple):
    at: int
    payload: bytes


def arrival(at: int, kind: str, source: str, **fields: object) -> Arrival:
    """A reading that arrives at `at`. NaN is sent as null."""
    return Arrival(at, to_json({"type": kind, "source": source, **fields}, inf_nan_mode="null"))


def timed(time: int, kind: str, source: str, **fields: object) -> Arrival:
    """A reading that arrives as it is taken."""
    return arrival(time, kind, source, time=from_micros(time), **fields)


def duration(seconds: float) -> int:
    return max(1, round(seconds * SECOND))


def rounded(value: float, digits: int = 5) -> float:
    """To significant digits, since the unit may be of any size."""
    return float(f"{value:.{digits}g}")


class Clock:
    """Instruments tick from the plant's midnight on New Year's Day, and ignore daylight saving."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.midnight = micros(calendar.midnight(date(2025, 1, 1)))

    def ticks(self, start: int, end: int, step: int) -> Times:
        return np.arange(start + (self.midnight - start) % step, end, step, dtype=np.int64)

    def batches(self, start: int, end: int, step: int, *, live: bool = False, size: int = 2048) -> Iterator[Times]:
        """The ticks, a bounded number at a time. Live ticks are added to the archive's, and never replace them."""
        finer = live and step > LIVE_STEP
        length = size * (LIVE_STEP if finer else step)
        for first in range(start, end, length):
            last = min(first + length, end)
            times = self.ticks(first, last, step)
            if finer:
                times = np.union1d(times, self.ticks(first, last, LIVE_STEP))
            if len(times):
                yield times

    def bounds(self, month: date) -> tuple[int, int]:
        span = self.calendar.month(month)
        return micros(span.start), micros(span.end)

    def months_due(self, start: int, end: int, delay: int) -> Iterator[tuple[int, date]]:
        """The months whose paperwork, which comes `delay` after their end, arrives from `start` to `end`."""
        for month in self.calendar.months(Span(from_micros(start - delay - DAY), from_micros(end))):
            first, last = self.bounds(month)
            if first >= BEGINNING and start <= last + delay < end:
                yield last + delay, month
