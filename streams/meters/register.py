"""From a register's readings, faults and all, to the quantity used between them.

The walk goes from one good reading to the next. Where the next reading is not a plausible rise, it looks ahead until
the register either comes back, or rises from its new level. Each step depends only on the step before it and
on the readings up to its `examined`, so the walk can start again from any stored step.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from streams.calendar import EPOCH, FOREVER
from streams.plant.meter import Meter

JITTER = 0.01
"""A fall of at most this share of the reading is never a reset."""
RISES_TO_SETTLE = 2
WATCH_READINGS, WATCH = 20, timedelta(days=7)
"""Until both of these have passed, a leap back to the old level undoes a reset, a rollover or a replacement."""
CATCH_UP_HOURS = 24
"""A register that froze may make up this many hours of `max_per_hour` in one step."""
SPIKE_READINGS = 3
STEP_BACK_READINGS, STEP_BACK_LASTS = 100, timedelta(days=31)
"""A small step back that outlasts both of these is the register's new level."""


class Point(NamedTuple):
    time: datetime
    value: float
    hhv: float | None = None


class Step(NamedTuple):
    """`kind` is `rise`, or the fault that the step gets past. `quantity` is None where it cannot be known."""

    source: str
    time: datetime
    ended: datetime
    quantity: float | None
    hhv: float | None
    kind: str
    examined: datetime
    """The last reading that this step or an earlier one looked at; FOREVER if one more reading could change it."""

    @property
    def pace(self) -> float:
        return (self.quantity or 0) / _hours(self.time, self.ended)


def _hours(start: datetime, end: datetime) -> float:
    return (end - start).total_seconds() / 3600


class _Decision(NamedTuple):
    to: int
    quantity: float | None
    kind: str
    examined: int


def walk(meter: Meter, points: Sequence[Point], previous: Step | None) -> Iterator[Step]:
    """The steps from the first point, which is good: the end of `previous`, or the meter's first reading."""
    index = 0
    while index + 1 < len(points):
        start = points[index]
        to, quantity, kind, examined = _Lookout(meter, points, index, previous).decide()
        if points[to].time - start.time > timedelta(days=meter.max_gap_days):
            quantity, kind = None, "too-long"
        seen = points[examined].time if examined < len(points) else FOREVER
        seen = max(seen, previous.examined if previous else EPOCH)
        previous = Step(meter.id, start.time, points[to].time, quantity, points[to].hhv or start.hhv, kind, seen)
        yield previous
        index = to


class _Lookout:
    """What follows one good reading."""

    def __init__(self, meter: Meter, points: Sequence[Point], index: int, previous: Step | None) -> None:
        self.meter, self.points, self.index, self.previous = meter, points, index, previous
        self.good = points[index]

    def _plausible(self, start: Point, end: Point, spare_hours: float = 0) -> bool:
        limit, top = self.meter.max_per_hour, self.meter.rollover_at
        if end.value < start.value or (top and end.value > top):
            return False
        return not limit or end.value - start.value <= limit * (_hours(start.time, end.time) + spare_hours) * (1 + 1e-9)

    def _rise(self, to: int, kind: str, examined: int) -> _Decision:
        return _Decision(to, self.points[to].value - self.good.value, kind, examined)

    def decide(self) -> _Decision:
        following = self.index + 1
        if not self._plausible(self.good, self.points[following]):
            return self._past_fault()
        examined = following + SPIKE_READINGS + RISES_TO_SETTLE
        if back := self._back_from_spike():
            return self._rise(back, "spike", examined)
        if self.previous is None and self._is_false_start(examined):
            return _Decision(following, None, "false-start", examined)
        return self._rise(following, "rise", examined)

    def _back_from_spike(self) -> int | None:
        """With no limit to tell, a spike shows as a leap to a plateau, then a return to just above where it left."""
        level, first = self.good.value, self.index + 1
        peak = self.points[first].value
        for back in range(first + 1, min(first + 1 + SPIKE_READINGS, len(self.points))):
            value = self.points[back].value
            if level <= value < min(2 * level, (1 - JITTER) * peak) and 10 * (value - level) < peak - level:
                later = self.points[back + 1 : back + 1 + RISES_TO_SETTLE]
                stays = len(later) == RISES_TO_SETTLE and all(point.value < peak for point in later)
                return back if stays or peak > 2 * value else None
            if 10 * abs(value - peak) >= peak - level:
                break
        return None

    def _is_false_start(self, examined: int) -> bool:
        """A first reading, then a leap to more than twice it, a thousand times faster than what follows."""
        landed, later = self.points[self.index + 1], self.points[min(examined, len(self.points) - 1)]
        if later.value <= landed.value:
            return False
        pace = (later.value - landed.value) / _hours(landed.time, later.time)
        leap = landed.value - self.good.value
        return leap > self.good.value and leap > 1000 * pace * _hours(self.good.time, landed.time)

    def _past_fault(self) -> _Decision:
        points, first = self.points, self.index + 1
        run, rises, pace, settled = first, 0, 0.0, None
        for index in range(first, len(points)):
            point, last = points[index], points[index - 1]
            stuck = index > first and point.value == last.value and self._far(run)
            if self._plausible(self.good, point) and not stuck:
                if settled and not self._leaps_back(run, index, pace):
                    return settled._replace(examined=index)
                return self._rise(index, self._fault(points[first]), index)
            if settled:
                if index - settled.examined > WATCH_READINGS and point.time - points[settled.examined].time > WATCH:
                    return settled._replace(examined=index)
            elif index > first:
                run, rises = (run, rises + (point.value > last.value)) if self._plausible(last, point) else (index, 0)
                pace = self._pace(run, index) if rises else 0
                settled = self._settled(run, rises, pace, index) if rises and self._far(run) else None
            lasting = index - first > STEP_BACK_READINGS and point.time - points[first].time > STEP_BACK_LASTS
            if lasting and self._fault(point) == self._fault(points[first]) == "jitter":
                return _Decision(first, 0, "jitter", index)
        undecided = _Decision(len(points) - 1, None, "undecided", 0)
        if self._fault(points[-1]) == "jitter":
            undecided = undecided._replace(quantity=0, kind="jitter")
        return (settled or self._rollover(run, 0) or undecided)._replace(examined=len(points))

    def _settled(self, run: int, rises: int, pace: float, index: int) -> _Decision | None:
        """One rise is enough for a count from zero at the meter's own pace, which may soon pass the old level."""
        decision, before = (
            self._new_level(run, pace)._replace(examined=index),
            self.previous.pace if self.previous else 0,
        )
        expected = self._expected(run, 0)
        in_step = decision.quantity is not None and 0 < decision.quantity <= 3 * expected and pace <= 3 * before
        return decision if rises >= RISES_TO_SETTLE or in_step else None

    def _fault(self, point: Point) -> str:
        if point.value > self.good.value:
            return "spike"
        return "jitter" if point.value >= (1 - JITTER) * self.good.value else "dip"

    def _far(self, index: int) -> bool:
        """Whether a reading is too far from the good one for jitter or for catching up."""
        point = self.points[index]
        return self._fault(point) != "jitter" and not self._plausible(self.good, point, CATCH_UP_HOURS)

    def _pace(self, first: int, last: int) -> float:
        start, end = self.points[first], self.points[last]
        return max(end.value - start.value, 0) / _hours(start.time, end.time)

    def _leaps_back(self, run: int, index: int, pace: float) -> bool:
        """Whether the register regained its old level in one leap. After a real reset it climbs there."""
        last, point = self.points[index - 1], self.points[index]
        leap, usual = point.value - last.value, max(pace, self._pace(run, index - 1)) * _hours(last.time, point.time)
        if self.points[run].value > self.good.value:
            return leap < 0
        return leap > max((self.good.value - self.points[run].value) / 2, 5 * usual)

    def _expected(self, to: int, pace: float) -> float:
        """What the meter would have counted by then, at its pace before the fault or after it."""
        return max(pace, self.previous.pace if self.previous else 0) * _hours(self.good.time, self.points[to].time)

    def _within_limit(self, to: int, quantity: float) -> bool:
        limit = self.meter.max_per_hour
        return not limit or quantity <= limit * _hours(self.good.time, self.points[to].time)

    def _rollover(self, to: int, pace: float) -> _Decision | None:
        top, value = self.meter.rollover_at, self.points[to].value
        if not top or self.good.value > top or self._fault(self.points[to]) != "dip":
            return None
        wrapped, expected = top - self.good.value + value, self._expected(to, pace)
        likely = value > 0 and wrapped < top / 2 and (not expected or wrapped <= 100 * expected)
        if (likely or wrapped <= max(JITTER * top, 3 * expected)) and self._within_limit(to, wrapped):
            return _Decision(to, wrapped, "rollover", 0)
        return None

    def _new_level(self, to: int, pace: float) -> _Decision:
        if rollover := self._rollover(to, pace):
            return rollover
        value = self.points[to].value
        near_zero = value <= max(JITTER * self.good.value, 10 * self._expected(to, pace))
        if value < self.good.value / 2 and near_zero and self._within_limit(to, value):
            return _Decision(to, value, "reset", 0)
        return _Decision(to, None, "replaced", 0)
