"""Computing again what a batch has touched, or all that a source has in a span."""

from services.ingest import meters, potlines
from services.ingest.batch import FOLLOWING_SCANS, Batch
from services.ingest.stacks import update_stack
from services.ingest.voltages import reach, update_effects
from services.store import audit_inputs, emissions, readings, scans, sources
from services.store import potlines as stored_potlines
from streams.admission import CLOCK_SKEW
from streams.calendar import ALWAYS, DAY, EPOCH, FOREVER, INSTANT, MINUTE, Span, merged, whole_minutes
from streams.plant.meter import Meter
from streams.plant.potline import Potline
from streams.plant.process import Process
from streams.plant.stack import Stack
from streams.potlines.events import STATUS_STANDS
from streams.processes import process_year
from streams.readings import MODELS, Record
from streams.records import Records

_STANDS_AT_MOST = {"meter_reading": 32 * DAY, "line_status": STATUS_STANDS}


def compute(batch: Batch) -> None:
    plant, touched = batch.plant, set(batch.touched)
    _note_late_scans(batch)
    if lines := [line for line in plant.potline if line.id in touched]:
        potlines.update_potlines(batch, lines)
    for stack in plant.stack:
        if stack.id in touched:
            update_stack(batch, stack)
    meters.update_meters(batch, [meter for meter in plant.meter if meter.id in touched])
    for process in plant.process:
        if process.id in touched:
            _update_process(batch, process)
    batch.touched.clear()
    batch.minutes.clear()


def _note_late_scans(batch: Batch) -> None:
    """Scans for a year that is over are put on record, so that a verification can tell them from altered ones."""
    calendar = batch.plant.calendar
    new_year = calendar.year(calendar.day_of(batch.now).year).start
    late: list[tuple[str, Span]] = []
    for name, touched in batch.touched.items() if batch.origin else ():
        scanned = (*touched.get("pot_scan", ()), *touched.get(FOLLOWING_SCANS, ()))
        late += ((name, run) for run in merged(whole_minutes(span) for span in scanned if span.start < new_year))
    audit_inputs.note_late_scans(batch.db, late, batch.now)


def catch_up(batch: Batch) -> None:
    """Brings the results of the batch's sources that depend on the clock up to its time."""
    for name, state in batch.states.items():
        since, state.open_from = state.open_from, None
        source = batch.plant.sources.get(name)
        if since and isinstance(source, Stack):
            batch.touched[name]["stack_reading"].append(Span(since, max(since, state.newest or since) + INSTANT))
        elif since and source:
            until = min(batch.now + CLOCK_SKEW, (state.newest or since) + STATUS_STANDS)
            batch.touched[name]["anode_effect"].append(Span(since, max(since, until) + INSTANT))
    compute(batch)


def _update_process(batch: Batch, process: Process) -> None:
    db, calendar = batch.db, batch.plant.calendar
    for year in {month.year for span in batch.touched[process.id]["record"] for month in calendar.months(span)}:
        stretch = [(process.id, calendar.year(year))]
        summaries, masses = process_year(batch.plant, process, year, Records(readings.in_force(db, Record, stretch)))
        emissions.overwrite_months(db, stretch, masses, batch.version)
        emissions.overwrite_summaries(db, calendar, stretch, summaries)


def forget(batch: Batch, name: str, span: Span = ALWAYS, *, voltages: bool = True) -> None:
    """Deletes a source's results in whole years, and marks its readings there as touched, for `compute` to follow.

    Minutes whose voltages have been dropped are kept, as are all minutes if `voltages` is false.
    """
    db, source, touched = batch.db, batch.plant.sources.get(name), batch.touched[name]
    sources.clear(db, (table for table in sources.RESULT_TABLES if table not in sources.FROM_VOLTAGES), name, span)
    if voltages and (kept := span.within(Span(batch.states[name].voltages_from or EPOCH, FOREVER))):
        sources.clear(db, sources.FROM_VOLTAGES, name, kept)
    family = [name, *(child.id for child in batch.plant.children(source))] if isinstance(source, Meter) else [name]
    for member in family:
        for reading_type in MODELS:
            if extent := readings.extent(db, member, reading_type):
                own = span.within(Span(extent[0], extent[1] + _STANDS_AT_MOST.get(reading_type, INSTANT)))
                touched[reading_type] += [own] if own else []
    if isinstance(source, Meter):
        touched[meters.STALE_HOURS] += touched["meter_reading"]
    if isinstance(source, Potline):
        _forget_line(batch, source, span, voltages)


def _forget_line(batch: Batch, line: Potline, span: Span, voltages: bool) -> None:
    db, touched = batch.db, batch.touched[line.id]
    potlines.update_statuses(batch, line, touched.pop("pot_status", []))
    if voltages:
        touched["pot_scan"] += scans.runs(db, line.id, reach(line, span))
    if extent := stored_potlines.minute_extent(db, line.id, span):
        known = Span(extent[0], extent[1] + MINUTE)
        touched[potlines.STALE_HOURS].append(known)
        for month in batch.plant.calendar.by_month(known):
            parts = stored_potlines.effect_minutes.within(db, [(line.id, month)])
            update_effects(batch, {(part.source, part.started, part.pot) for part in parts})
