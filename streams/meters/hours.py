"""The quantity that a meter measured in each hour."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from factors import units
from streams.calendar import Calendar, Span, at
from streams.meters.register import Step
from streams.plant.meter import Meter
from streams.readings import MeterReading


class MeterHour(NamedTuple):
    """`hhv` is the mean heat value of `quantity_with_hhv`, the part of the quantity whose readings had one."""

    source: str
    time: datetime
    observed_s: float
    quantity: float
    quantity_with_hhv: float
    hhv: float | None


class Use(NamedTuple):
    """A quantity, spread evenly over a span."""

    span: Span
    quantity: float
    hhv: float | None


def usable(reading: MeterReading) -> float | None:
    return reading.value if reading.status == "ok" else None


def from_steps(steps: Iterable[Step]) -> Iterator[Use]:
    return (Use(Span(s.time, s.ended), s.quantity, s.hhv) for s in steps if s.quantity is not None)


def from_quantities(readings: Iterable[MeterReading]) -> Iterator[Use]:
    return (Use(at(r.time), value, r.hhv) for r in readings if (value := usable(r)) is not None)


def from_rates(meter: Meter, readings: Sequence[MeterReading]) -> Iterator[Use]:
    """A rate stands for `interval_s`. Where the next comes well before that, it stands until the next."""
    interval = timedelta(seconds=meter.interval_s or 0)
    for index, reading in enumerate(readings):
        span = Span(reading.time, reading.time + interval)
        if index + 1 < len(readings) and readings[index + 1].time - reading.time < 0.9 * interval:
            span = Span(reading.time, readings[index + 1].time)
        if (rate := usable(reading) if reading.operating_fraction else 0) is not None:
            hours = span.seconds / 3600 * reading.operating_fraction
            yield Use(span, rate * meter.amount_per_hour * hours, reading.hhv)


def hhv_power(meter: Meter) -> int:
    """A quantity of energy is divided by its heat value, so the mean that gives the right total is the harmonic one."""
    return -1 if units.dimension(meter.amount_unit) == "energy" else 1


def meter_hours(meter: Meter, calendar: Calendar, span: Span, uses: Iterable[Use]) -> list[MeterHour]:
    power = hhv_power(meter)
    sums: dict[datetime, list[float]] = {}
    for use in uses:
        if inside := use.span.within(span):
            for time, seconds in calendar.seconds_by_hour(inside):
                quantity = use.quantity * (seconds / use.span.seconds)
                hour = sums.setdefault(time, [0, 0, 0, 0])
                hour[0] += seconds if meter.kind != "quantity" else 0
                hour[1] += quantity
                if use.hhv and meter.hhv_unit:
                    hour[2] += quantity
                    hour[3] += quantity * use.hhv**power
    return [
        MeterHour(meter.id, time, min(seconds, 3600), quantity, known, (weighted / known) ** power if known else None)
        for time, (seconds, quantity, known, weighted) in sorted(sums.items())
    ]
