"""From a stack's readings to its hours: which are valid, and each parameter's mean."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from itertools import groupby, pairwise
from statistics import fmean
from typing import NamedTuple

from calculators.stack import volume_at
from streams.calendar import Calendar, Span
from streams.plant.stack import Stack
from streams.readings import StackReading

QUARTER_S = 900


class StackHour(NamedTuple):
    """One parameter in one hour.

    `rule` says where `value` comes from: `valid`, `off`, `so-far` for an hour in progress, a substitution's name, or
    `missing` where there is none.
    """

    source: str
    time: datetime
    parameter: str
    length_s: float
    operating_fraction: float
    in_progress: bool
    rule: str
    value: float | None
    normalised: bool = False
    """Whether it is a flow that came at actual conditions."""

    @property
    def needs_substitute(self) -> bool:
        return self.rule not in ("valid", "off", "so-far")


def valid_value(stack: Stack, reading: StackReading, parameter: str) -> float | None:
    """The reading's value if it is valid. Flow is at the stack's reference conditions."""
    value: float | None = getattr(reading, parameter)
    if value is None or reading.status != "ok" or not reading.operating_fraction:
        return None
    if parameter != "flow" or stack.flow_conditions == "reference":
        return value
    if reading.temperature_c is None or reading.pressure_kpa is None:
        half = reading.temperature_c is not None or reading.pressure_kpa is not None
        return None if half or stack.flow_conditions == "actual" else value
    return volume_at(
        volume=value,
        temperature_c=reading.temperature_c,
        pressure_kpa=reading.pressure_kpa,
        reference_c=stack.reference_c,
    )


def _quarter(stack: Stack, hour: Span, time: datetime) -> int:
    return int((time - hour.start).total_seconds() // max(QUARTER_S, stack.interval_s))


def _by_quadrants(stack: Stack, hour: Span, readings: Sequence[StackReading], valid: Sequence[datetime]) -> bool:
    """40 CFR 75.10(d). A quarter with no readings at all is one in which the unit ran."""
    length_s, quarter = max(QUARTER_S, stack.interval_s), partial(_quarter, stack, hour)
    idle = {quarter(r.time) for r in readings} - {quarter(r.time) for r in readings if r.operating_fraction}
    lacking = set(range(max(1, int(hour.seconds // length_s)))) - idle - set(map(quarter, valid))
    excused = {quarter(r.time) for r in readings if r.status in ("calibration", "maintenance")}
    return not lacking or (lacking <= excused and (valid[-1] - valid[0]).total_seconds() >= QUARTER_S)


def _is_valid(stack: Stack, hour: Span, readings: Sequence[StackReading], valid: Sequence[datetime]) -> bool:
    if not valid or stack.interval_s >= hour.seconds:
        return bool(valid)
    if stack.validity == "quadrants":
        return _by_quadrants(stack, hour, readings, valid)
    possible = max(hour.seconds / stack.interval_s, len(readings)) - sum(not r.operating_fraction for r in readings)
    return 5 * len(valid) >= 4 * possible


def _hour(stack: Stack, hour: Span, readings: Sequence[StackReading], now: datetime) -> Iterator[StackHour]:
    fraction = fmean(reading.operating_fraction for reading in readings) if readings else 1.0
    reached = readings[-1].time + timedelta(seconds=stack.interval_s) if readings else hour.end
    in_progress = max(now, reached) < hour.end
    length_s = (reached - hour.start).total_seconds() if in_progress else hour.seconds
    if not fraction and not in_progress:
        quarters = max(1, int(hour.seconds // max(QUARTER_S, stack.interval_s)))
        fraction = max(0, 1 - len({_quarter(stack, hour, reading.time) for reading in readings}) / quarters)
    actual = [
        r for r in readings if stack.flow_conditions != "reference" and None not in (r.temperature_c, r.pressure_kpa)
    ]
    for parameter in stack.parameters:
        normalised = parameter == "flow" and bool(actual)
        own = actual if normalised else readings
        points = {r.time: value for r in own if (value := valid_value(stack, r, parameter)) is not None}
        if not fraction:
            rule = "off"
        elif in_progress:
            rule = "so-far" if points else "missing"
        else:
            rule = "valid" if _is_valid(stack, hour, readings, list(points)) else "missing"
        mean = fmean(points.values()) if rule in ("valid", "so-far") else None
        yield StackHour(stack.id, hour.start, parameter, length_s, fraction, in_progress, rule, mean, normalised)


def measured_hours(
    stack: Stack,
    calendar: Calendar,
    readings: Sequence[StackReading],
    neighbours: tuple[datetime | None, datetime | None],
    now: datetime,
) -> list[StackHour]:
    """The hours of the readings, and the empty ones between them and out to the stack's readings on each side.

    A silence of more than `max_gap_days` gets no hours: one reading from a clock gone wrong must not invent years.
    """
    by_hour = {hour: list(own) for hour, own in groupby(readings, key=lambda reading: calendar.hour(reading.time))}
    before, after = ([calendar.hour(time)] if time else [] for time in neighbours)
    marks = [*before, *by_hour, *after]
    hours = [row for hour, own in by_hour.items() for row in _hour(stack, hour, own, now)]
    for earlier, later in pairwise(marks):
        if later.start - earlier.end <= timedelta(days=stack.max_gap_days):
            hours += (
                row for hour in calendar.hours(Span(earlier.end, later.start)) for row in _hour(stack, hour, [], now)
            )
    return hours
