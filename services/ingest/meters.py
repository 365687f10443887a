"""Bringing meters up to date: register steps, then hours, then the emissions of each meter and of its parent."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from services.ingest.batch import Batch
from services.ingest.voltages import by_source
from services.store import emissions, meters, readings
from streams.calendar import DAY, EPOCH, FOREVER, Span, merged
from streams.emissions import Note, SourceMonth
from streams.meters.emissions import Burning, fault_note, net_hours
from streams.meters.hours import Use, from_quantities, from_rates, from_steps, meter_hours, usable
from streams.meters.register import Point, Step, walk
from streams.plant.meter import Meter
from streams.readings import MeterReading

FIRST_PAGE, LONGEST_PAGE = 64, 65_536

STALE_HOURS = "hours"
"""A mark among a meter's touched spans, for hours to be computed again whether or not a step changes."""


def update_meters(batch: Batch, touched: Sequence[Meter]) -> None:
    calendar = batch.plant.calendar
    stale: dict[str, list[Span]] = defaultdict(list)
    for meter in touched:
        spans = merged(batch.touched[meter.id]["meter_reading"], bridge=7 * DAY)
        if meter.kind == "register":
            spans = [changed for span in spans for changed in _update_steps(batch, meter, span)]
        elif interval := timedelta(seconds=meter.interval_s or 0):
            spans = [Span(start, end + interval) for start, end in spans]
        hours = merged(map(calendar.whole_hours, merged([*spans, *batch.touched[meter.id][STALE_HOURS]], bridge=DAY)))
        for span in (month for run in hours for month in calendar.by_month(run)):
            rows = meter_hours(meter, calendar, span, _uses(batch, meter, span))
            meters.hours.overwrite(batch.db, [(meter.id, span)], rows)
        for name in filter(None, (meter.id, meter.parent)):
            stale[name] += hours
    for name, spans in stale.items():
        _update_emissions(batch, batch.plant.meters[name], merged(spans))


def _update_steps(batch: Batch, meter: Meter, touched: Span) -> Iterator[Span]:
    """Walks from the last step that the span cannot change until it meets a stored step beyond it.

    Yields the time of each step whose quantity or kind changed.
    """
    db, page = batch.db, FIRST_PAGE
    previous = meters.last_final_step(db, meter.id, touched.start)
    while True:
        start = previous.ended if previous else EPOCH
        own = readings.in_force(db, MeterReading, [(meter.id, Span(start, FOREVER))], limit=page)
        points = [Point(reading.time, value, reading.hhv) for reading in own if (value := usable(reading)) is not None]
        more = len(own) == page
        new = [step for step in walk(meter, points, previous) if not (more and step.examined == FOREVER)]
        if more and not new:
            page *= 4
            continue
        span = Span(start, new[-1].ended if more else FOREVER)
        old = set(meters.steps.within(db, [(meter.id, span)]))
        if met := next((step for step in new if step.time >= touched.end and step in old), None):
            span = Span(start, met.time)
            new, old = [s for s in new if s.time < met.time], {s for s in old if s.time < met.time}
        meters.steps.overwrite(db, [(meter.id, span)], new)
        yield from (Span(step.time, step.ended) for step in _told(old) ^ _told(new))
        if met or not more:
            return
        previous, page = new[-1], min(4 * page, LONGEST_PAGE)


def _told(steps: Sequence[Step] | set[Step]) -> set[Step]:
    return {step._replace(examined=FOREVER) for step in steps}


def _uses(batch: Batch, meter: Meter, span: Span) -> Iterator[Use]:
    if meter.kind == "register":
        return from_steps(meters.steps_over(batch.db, meter.id, span))
    interval = timedelta(seconds=meter.interval_s or 0)
    own = readings.in_force(batch.db, MeterReading, [(meter.id, Span(span.start - interval, span.end + interval))])
    return from_rates(meter, own) if meter.kind == "rate" else from_quantities(own)


def _update_emissions(batch: Batch, meter: Meter, spans: Sequence[Span]) -> None:
    db, plant, calendar = batch.db, batch.plant, batch.plant.calendar
    burning, family = Burning(plant, meter), [meter, *plant.children(meter)]
    for month in dict.fromkeys(month for span in spans for month in calendar.months(span)):
        parts = [part for span in spans if (part := span.within(calendar.month(month)))]
        stretches = [(meter.id, part) for part in parts]
        metered = meters.hours.within(db, [(member.id, part) for member in family for part in parts])
        net = net_hours(plant, meter, by_source(metered))
        meters.net_hours.overwrite(db, stretches, net)
        emissions.overwrite_hours(db, stretches, list(burning.emissions(net)), batch.version)
        _update_month(batch, burning, month)


def _update_month(batch: Batch, burning: Burning, month: date) -> None:
    db, meter, calendar = batch.db, burning.meter, batch.plant.calendar
    span = calendar.month(month)
    computed = emissions.sum_hours_into_month(db, meter.id, span, batch.version)
    metered, net = (meters.total(db, table, meter.id, span) for table in (meters.hours, meters.net_hours))
    notes = list(burning.notes(month, net.hours, computed)) if net.hours else []
    if meter.kind == "register":
        for kind, count, first, unknown in meters.faults(db, meter.id, span):
            notes.append(fault_note(kind, count, first.astimezone(calendar.zone), unknown))
    deliveries = readings.in_force(db, MeterReading, [(meter.id, span)]) if meter.kind == "quantity" else []
    if blank := sum(usable(reading) is None for reading in deliveries):
        notes.append(Note("quantity-missing", f"{blank} readings have no quantity: send each as a revision", gap=True))
    activity = {"quantity": metered.quantity, "net_quantity": net.quantity}
    summaries = [SourceMonth(meter.id, month, metered.observed_s, 0, activity, notes)] if net.hours or notes else []
    emissions.overwrite_summaries(db, calendar, [(meter.id, span)], summaries)
