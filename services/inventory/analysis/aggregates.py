"""Stored aggregates against cheap sums of the readings, by another route than the one that made them."""

from collections.abc import Iterator
from datetime import timedelta
from math import fsum
from typing import NamedTuple

from services.inventory.analysis.checker import Checker
from services.inventory.analysis.model import Check
from services.inventory.analysis.words import Words
from services.inventory.year import Year
from services.store import checks
from services.store.database import Connection
from streams.calendar import DAY, Span, merged
from streams.emissions import SourceMonth
from streams.plant.meter import Meter
from streams.plant.model import Source
from streams.plant.potline import Potline
from streams.plant.stack import Stack

AGREE_PCT = 0.01

_RECORDED = ("aluminium_t", "green_t", "baked_t", "green_coke_t", "consumed_kg", "purchased_kg", "recharged_kg")


class Sum(NamedTuple):
    route: str
    stored: float
    found: float
    unit: str

    @property
    def apart(self) -> float:
        return abs(self.stored - self.found) / (max(abs(self.stored), abs(self.found)) or 1)


def _months(year: Year, source: Source) -> list[SourceMonth]:
    return [month for month in year.summaries if month.source == source.id]


def _hours(db: Connection, year: Year, source: Source, words: Words) -> Iterator[Sum]:
    by_hour = checks.hourly_kg(db, source.id, year.span)
    months = [month for month in year.emissions if month.source == source.id]
    for gas in dict.fromkeys((*by_hour, *(month.gas for month in months))):
        stored_kg = fsum(month.mass_kg for month in months if month.gas == gas)
        yield Sum(words("aggregates.hours", gas=gas), stored_kg, by_hour.get(gas, 0), "kg")


def _meter(db: Connection, year: Year, meter: Meter, words: Words) -> Iterator[Sum]:
    months = _months(year, meter)
    if meter.kind == "register":
        months = [month for month in months if not any(note.code.startswith("register-") for note in month.notes)]
        runs = merged(year.plant.calendar.month(month.month) for month in months)
        found = fsum(
            checks.register_at(db, meter.id, end) - checks.register_at(db, meter.id, start) for start, end in runs
        )
    elif meter.interval_s:
        found = meter.amount_per_hour * checks.rate_hours(db, meter.id, year.span, timedelta(seconds=meter.interval_s))
    else:
        found = checks.delivered(db, meter.id, year.span)
    if months or found:
        stored = fsum(month.activity.get("quantity", 0) for month in months)
        yield Sum(words("aggregates.quantity"), stored, found, meter.amount_unit)


def _stack(db: Connection, year: Year, stack: Stack, words: Words) -> Iterator[Sum]:
    """The sample is the fifteenth of each month."""
    calendar = year.plant.calendar
    days = [calendar.midnight(month.replace(day=15)) for month in calendar.months(year.span)]
    for gas, unit in stack.gases.items():
        if means := checks.stack_means(db, stack.id, gas.lower(), [Span(day, day + DAY) for day in days]):
            yield Sum(words("aggregates.means", gas=gas), *means, unit)


def _effects(db: Connection, year: Year, line: Potline, words: Words) -> Iterator[Sum]:
    """From the control system's reports, or else from the minutes of each effect that the voltages gave."""
    found_s = fsum(
        (checks.reported_effect_s if feed == "events" else checks.detected_effect_s)(db, line.id, span)
        for period, feed in line.feeds(year.plant.calendar)
        if (span := period.within(year.span))
    )
    if (months := _months(year, line)) or found_s:
        yield Sum(words("aggregates.effects"), fsum(month.activity["effect_s"] for month in months), found_s, "s")


def _records(db: Connection, year: Year, source: Source, words: Words) -> Iterator[Sum]:
    records = checks.monthly_records(db, source.id, year.span)
    stored = {f"{month.month:%Y-%m}": month for month in _months(year, source)}
    # A record that could not be computed is a gap, and a field that its equation did not use is not kept.
    for field in (field for field in _RECORDED if any(field in month.activity for month in stored.values())):
        pairs = [
            (stored[period].activity.get(field) if period in stored else 0, record[field])
            for period, record in records.items()
            if record.get(field) is not None
        ]
        if kept := [(own, found) for own, found in pairs if own is not None]:
            own, found = map(fsum, zip(*kept, strict=True))
            yield Sum(words("aggregates.record", field=field), own, found, field.rpartition("_")[2])


def _sums(db: Connection, year: Year, source: Source, words: Words) -> list[Sum]:
    if isinstance(source, Meter):
        return [*_meter(db, year, source, words), *_hours(db, year, source, words)]
    if isinstance(source, Stack):
        return [*_stack(db, year, source, words), *_hours(db, year, source, words)]
    effects = _effects(db, year, source, words) if isinstance(source, Potline) else ()
    return [*effects, *_records(db, year, source, words)]


def against_readings(db: Connection, year: Year, words: Words, *, restated: bool) -> Iterator[Check]:
    checker = Checker("aggregates", words)
    for name, source in year.plant.sources.items():
        if not (sums := _sums(db, year, source, words)):
            yield checker.not_applicable(name, "none")
            continue
        worst, routes = max(sums, key=lambda each: round(each.apart, 9)), "; ".join(each.route for each in sums)
        sentence = "compared" if round(worst.apart, 9) else "agree"
        check = checker.compared(name, worst[1:], AGREE_PCT, sentence, routes=routes, route=worst.route)
        if check.status != "passed":
            check.text += f" {words('aggregates.restated' if restated else 'aggregates.remedy')}"
        yield check
