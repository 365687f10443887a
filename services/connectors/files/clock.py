"""From the time on the wall to UTC, over both clock changes."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from services.errors import PotlineError
from streams.calendar import DAY, INSTANT
from streams.plant.mapping import FileMapping
from streams.readings import Unusable

MAX_SERIES = 100_000
_NONE = timedelta(0)
_WHOLE_FILE = object()


class Tick(NamedTuple):
    """A row's time on the wall. A series is the rows of one tag, meter or pot."""

    series: Hashable
    line: int
    wall: datetime
    blank: bool = False


@lru_cache(maxsize=4096)
def changes_near(zone: tzinfo, day: date) -> bool:
    midnight = datetime.combine(day, datetime.min.time())
    return zone.utcoffset(midnight - DAY) != zone.utcoffset(midnight + 2 * DAY)


@dataclass
class _Passage:
    """The rows of one series through the hour that comes twice."""

    first: Tick
    before: datetime | None
    last: datetime
    after: datetime | None = None
    broken: bool = False
    rows: int = 1
    falls: tuple[int, ...] = ()
    rises: tuple[int, ...] = ()
    last_line: int = 0

    def add(self, tick: Tick) -> None:
        self.broken |= self.after is not None
        if tick.wall < self.last:
            self.falls = (*self.falls[:1], tick.line)
        elif tick.wall > self.last:
            self.rises = (*self.rises[:1], tick.line)
        self.last, self.last_line, self.rows = tick.wall, tick.line, self.rows + 1

    def turn(self, forward: bool, *, one_series: bool) -> int | None:
        """The line at which the hour starts again."""
        around = [time for time in (self.before, self.first.wall, self.after) if time]
        if self.broken or around != sorted(around, reverse=not forward):
            return None
        if one_series and self.rows == 2 and self.last == self.first.wall:
            return self.last_line
        turns = self.falls if forward else self.rises
        return turns[0] if len(turns) == 1 else None


class Clock:
    def __init__(self, zone: tzinfo, mapping: FileMapping, name: str) -> None:
        self.zone, self._mapping, self._name = zone, mapping, name
        self._turns: dict[tuple[Hashable, date], int] = {}
        self._forward = True
        self._nudge = _NONE
        self.understanding: list[str] = []

    def _shift(self, wall: datetime) -> timedelta:
        """Above zero in the hour that comes twice, and below it in the hour that is skipped."""
        if not changes_near(self.zone, wall.date()):
            return _NONE
        return (self.zone.utcoffset(wall) or _NONE) - (self.zone.utcoffset(wall.replace(fold=1)) or _NONE)

    def skipped(self, wall: datetime) -> bool:
        ends_an_interval = self._mapping.stamps == "end" and self._shift(wall - INSTANT) >= _NONE
        return self._shift(wall) < _NONE and not ends_an_interval

    def settle(self, ticks: Callable[[], Iterable[Tick]]) -> None:
        """Find where the repeated hour starts again in each series, or refuse."""
        doubt = self._follow(ticks())
        if doubt and self._mapping.stamps == "end":
            # The interval that ends as the clocks go back is stamped 01:00 by some systems, and 02:00 by others.
            self._nudge = INSTANT
            if self._follow(ticks()):
                self._nudge = _NONE
            doubt = self._follow(ticks())
        if doubt and not self._mapping.repeated_hour:
            raise PotlineError(
                f"{self._name}, line {doubt.line}: {doubt.wall} came twice in {self.zone}, as the clocks went back, "
                "and the order of the rows does not tell which is meant: give --repeated-hour first or second; "
                f"or, if the file keeps standard time all year, {self._standard(doubt.wall)}"
            )
        if self._turns:
            self.understanding.append("The hour that comes twice is told apart by the order of the rows")
        if doubt:
            which = self._mapping.repeated_hour
            self.understanding.append(f"{doubt.wall} on line {doubt.line}, and its like, is the {which} of the two")

    def _standard(self, wall: datetime) -> str:
        hours = min(self.zone.utcoffset(wall.replace(month=month, day=1)) or _NONE for month in (1, 7)) / (DAY / 24)
        return f"--timezone Etc/GMT{-int(hours):+d}" if hours.is_integer() else "--timezone with a zone that does"

    def _follow(self, ticks: Iterable[Tick]) -> Tick | None:
        """The first row of a passage that its order does not settle."""
        passages: dict[tuple[Hashable, date], _Passage] = {}
        latest: dict[Hashable, tuple[datetime, _Passage | None]] = {}
        steps = {True: 0, False: 0}
        for tick in ticks:
            if self.skipped(tick.wall):
                self._refuse_skipped(tick)
                continue
            twice = self._shift(tick.wall - self._nudge) > _NONE
            for series in (tick.series, _WHOLE_FILE):
                previous, passage = latest.get(series, (None, None))
                if previous and not passage and not twice and previous != tick.wall and series is not _WHOLE_FILE:
                    steps[tick.wall > previous] += 1
                key = (series, (tick.wall - self._nudge).date())
                if passage and (not twice or passages.get(key) is not passage):
                    passage.after, passage = tick.wall, None
                if twice and (passage := passages.get(key)):
                    passage.add(tick)
                elif twice:
                    passage = passages[key] = _Passage(tick, previous, tick.wall)
                latest[series] = (tick.wall, passage)
            if len(latest) + len(passages) > 2 * MAX_SERIES:
                raise PotlineError(f"{self._name} has more than {MAX_SERIES:,} tags: export fewer at a time")
        self._forward = steps[True] >= steps[False]
        # Rows that are shuffled can fall in order by chance, so the rest of the file must be in order too.
        orderly = steps[not self._forward] * 10 <= steps[self._forward]
        self._turns, doubt = {}, None
        for (series, day), passage in passages.items():
            turn = passage.turn(self._forward, one_series=True)
            turn = turn or passages[_WHOLE_FILE, day].turn(self._forward, one_series=False)
            if series is not _WHOLE_FILE:
                if turn and orderly:
                    self._turns[series, day] = turn
                else:
                    doubt = doubt or passage.first
        return doubt

    def _refuse_skipped(self, tick: Tick) -> None:
        if not tick.blank and not self._mapping.timezone:
            raise PotlineError(
                f"{self._name}, line {tick.line}: {tick.wall} never came in {self.zone}, as the clocks went forward, "
                f"so the file may not be in that zone: give --timezone UTC, {self._standard(tick.wall)} for standard "
                f"time all year, or --timezone {self.zone} to reject such rows alone"
            )

    def utc(self, tick: Tick) -> datetime:
        wall = tick.wall
        if not changes_near(self.zone, wall.date()):
            return wall.replace(tzinfo=self.zone).astimezone(UTC)
        if self.skipped(wall):
            raise Unusable(f"{wall} never came in {self.zone}, as the clocks went forward: check --timezone")
        nudge = self._nudge if max(self._shift(wall), self._shift(wall - self._nudge)) > _NONE else _NONE
        wall, second = wall - nudge, False
        if self._shift(wall) > _NONE:
            turn = self._turns.get((tick.series, wall.date()))
            second = (tick.line >= turn) == self._forward if turn else self._mapping.repeated_hour == "second"
        return wall.replace(tzinfo=self.zone, fold=second).astimezone(UTC) + nudge

    def offset_named(self, abbreviation: str, wall: datetime) -> timedelta:
        """EST means different offsets in different countries, so only the zone's own abbreviations are known."""
        for time in (wall, wall.replace(month=1, day=1), wall.replace(month=7, day=1)):
            if self.zone.tzname(time) == abbreviation:
                return self.zone.utcoffset(time) or _NONE
        raise Unusable(f"{abbreviation} is not a time of {self.zone}: give the file's zone with --timezone")
