"""Bringing meters up to date: register steps, then hours, then the emissions of each meter and of its parent.

Each statement serves many meters, so that a live batch costs the same few statements however many it has.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

from services.ingest.batch import Batch
from services.ingest.registers import update_steps
from services.store import days, emissions, meters, readings
from services.store.table import Stretches
from streams.calendar import DAY, Span, merged
from streams.emissions import Emission, Note, SourceMonth
from streams.meters.emissions import Burning, fault_note, net_hours
from streams.meters.hours import MeterHour, from_quantities, from_rates, from_steps, meter_hours, usable
from streams.plant.meter import Meter
from streams.readings import MeterReading

AT_ONCE = 31 * DAY
"""How much time, of all meters together, is worked on at once. It bounds memory."""

STALE_HOURS = "hours"
"""A mark among a meter's touched spans, for hours to be computed again whether or not a step changes."""


def update_meters(batch: Batch, touched: Sequence[Meter]) -> None:
    plant, calendar = batch.plant, batch.plant.calendar
    read = {meter.id: merged(batch.touched[meter.id]["meter_reading"], bridge=7 * DAY) for meter in touched}
    stepped = update_steps(batch.db, ((meter, read[meter.id]) for meter in touched if meter.kind == "register"))
    metered: dict[str, list[Span]] = {}
    stale: dict[str, list[Span]] = defaultdict(list)
    for meter in touched:
        stood = [Span(start, end + _interval(meter)) for start, end in read[meter.id]]
        spans = [*(stepped[meter.id] if meter.kind == "register" else stood), *batch.touched[meter.id][STALE_HOURS]]
        metered[meter.id] = [calendar.whole_hours(span) for span in merged(spans, bridge=DAY)]
        for name in filter(None, (meter.id, meter.parent)):
            stale[name] += metered[meter.id]
    for stretches in _in_groups(batch, metered):
        meters.hours.overwrite(batch.db, stretches, _hours(batch, stretches))
    burning = {name: Burning(plant, plant.meters[name]) for name in stale}
    for stretches in _in_groups(batch, stale):
        _update_emissions(batch, burning, stretches)
    _update_months(batch, burning, [(name, day) for name, spans in stale.items() for day in calendar.days(spans)])


def _interval(meter: Meter) -> timedelta:
    return timedelta(seconds=meter.interval_s or 0)


def _of_kind(batch: Batch, kind: str, stretches: Stretches) -> Stretches:
    return [(name, span) for name, span in stretches if batch.plant.meters[name].kind == kind]


def _in_groups(batch: Batch, spans: Mapping[str, Sequence[Span]]) -> Iterator[Stretches]:
    group, length = list[tuple[str, Span]](), timedelta()
    for name, own in spans.items():
        for part in (part for span in merged(own) for part in batch.plant.calendar.by_month(span)):
            if group and length + (part.end - part.start) > AT_ONCE:
                yield group
                group, length = [], timedelta()
            group.append((name, part))
            length += part.end - part.start
    if group:
        yield group


def _hours(batch: Batch, stretches: Stretches) -> Iterator[MeterHour]:
    by_name, calendar = batch.plant.meters, batch.plant.calendar
    registers = _of_kind(batch, "register", stretches)
    for (name, span), steps in zip(registers, meters.steps_over(batch.db, registers), strict=True):
        yield from meter_hours(by_name[name], calendar, span, from_steps(steps))
    others = [(by_name[name], span) for name, span in stretches if by_name[name].kind != "register"]
    reach = [(meter.id, Span(start - _interval(meter), end + _interval(meter))) for meter, (start, end) in others]
    for (meter, span), own in zip(others, readings.each_in_force(batch.db, MeterReading, reach), strict=True):
        uses = from_rates(meter, own) if meter.kind == "rate" else from_quantities(own)
        yield from meter_hours(meter, calendar, span, uses)


def _update_emissions(batch: Batch, burning: Mapping[str, Burning], stretches: Stretches) -> None:
    db, plant = batch.db, batch.plant
    families = {name: [name, *(child.id for child in plant.children(plant.meters[name]))] for name, _ in stretches}
    needed = list({(member, span) for name, span in stretches for member in families[name]})
    metered = dict(zip(needed, meters.hours.each(db, needed), strict=True))
    hours, masses = list[MeterHour](), list[Emission]()
    for name, span in stretches:
        net = net_hours(plant, plant.meters[name], {member: metered[member, span] for member in families[name]})
        hours += net
        masses += burning[name].emissions(net)
    meters.net_hours.overwrite(db, stretches, hours)
    emissions.overwrite_hours(db, stretches, masses, batch.version)


def _update_months(batch: Batch, burning: Mapping[str, Burning], stale_days: Stretches) -> None:
    db, calendar, summaries = batch.db, batch.plant.calendar, []
    months = list(dict.fromkeys((name, calendar.month(calendar.month_of(day.start))) for name, day in stale_days))
    sums = days.summed(db, [emissions.MASSES, meters.METERED, meters.NET], stale_days, months)
    counts = emissions.overwrite_summed_months(db, months, sums, batch.version)
    for (name, span), own, computed, remarks in zip(months, sums, counts, _remarks(batch, months), strict=True):
        metered, net = meters.total_in(own, meters.METERED), meters.total_in(own, meters.NET)
        month = calendar.month_of(span.start)
        notes = [*(burning[name].notes(month, net.hours, computed) if net.hours else ()), *remarks]
        if net.hours or notes:
            activity = {"quantity": metered.quantity, "net_quantity": net.quantity}
            summaries.append(SourceMonth(name, month, metered.observed_s, 0, activity, notes))
    emissions.overwrite_summaries(db, calendar, months, summaries)


def _remarks(batch: Batch, months: Stretches) -> list[list[Note]]:
    """For each month, its register's faults or its deliveries that have no quantity."""
    zone, notes = batch.plant.calendar.zone, {month: list[Note]() for month in months}
    registers, delivered = _of_kind(batch, "register", months), _of_kind(batch, "quantity", months)
    for month, faults in zip(registers, meters.faults(batch.db, registers), strict=True):
        notes[month] += (fault_note(f.kind, f.times, f.first.astimezone(zone), f.unknown) for f in faults)
    for month, deliveries in zip(delivered, readings.each_in_force(batch.db, MeterReading, delivered), strict=True):
        if blank := sum(usable(reading) is None for reading in deliveries):
            text = f"{blank} readings have no quantity: send each as a revision"
            notes[month].append(Note("quantity-missing", text, gap=True))
    return list(notes.values())
