"""Bringing potlines up to date: statuses, then minutes or events, then hours, then months."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from itertools import product

from services.ingest.batch import FOLLOWING_SCANS, Batch
from services.ingest.voltages import reach, update_minutes
from services.store import days, emissions, potlines, readings, scans
from services.store.table import Stretches, by_source
from streams.calendar import DAY, FOREVER, INSTANT, Span, merged, months_of, whole_minutes
from streams.emissions import Emission, SourceMonth
from streams.plant.potline import Feed, Potline
from streams.potlines.activity import LineActivity, StatusSpan, judged, status_spans
from streams.potlines.events import STATUS_STANDS, hours_from_events, reported, standing
from streams.potlines.months import LineYear, Part, month_spans, spreads_over_year
from streams.readings import AnodeEffect, LineStatus, PotStatus, Record
from streams.records import Records

STALE_HOURS = "hours"
"""A mark among a line's touched spans, for hours to be summed again from minutes that are right."""


def update_potlines(batch: Batch, lines: Sequence[Potline]) -> None:
    calendar = batch.plant.calendar
    stale_minutes, stale_hours = {}, {}
    for line in lines:
        touched = batch.touched[line.id]
        restated = update_statuses(batch, line, touched["pot_status"])
        with_scans = [run for span in restated for run in scans.runs(batch.db, line.id, reach(line, span))]
        stale_minutes[line] = [reach(line, span) for span in (*touched["pot_scan"], *with_scans)]
        stale_minutes[line] += (Span(whole_minutes(s).start, reach(line, s).end) for s in touched[FOLLOWING_SCANS])
        stood = [Span(start, end + STATUS_STANDS) for start, end in touched["line_status"]]
        stale_hours[line] = _update_events(batch, line, [*touched["anode_effect"], *stood, *restated])
    changed, each_hour = update_minutes(batch, stale_minutes), []
    for line in lines:
        spans = _fed(batch, line, "voltage", [*changed[line.id], *batch.touched[line.id][STALE_HOURS]])
        each_hour += [(line.id, hour) for span in spans for hour in calendar.hours(span)]
        stale_hours[line] += spans
    potlines.hours.overwrite(batch.db, each_hour, potlines.hours_from_minutes(batch.db, each_hour))
    _update_months(batch, stale_hours)


def _fed(batch: Batch, line: Potline, feed: Feed, spans: Iterable[Span]) -> list[Span]:
    """The whole hours of the spans in which the line has this feed."""
    calendar = batch.plant.calendar
    periods = [period for period, own in line.feeds(calendar) if own == feed]
    parts = (part for span in merged(spans) for period in periods if (part := span.within(period)))
    return merged(map(calendar.whole_hours, parts))


def update_statuses(batch: Batch, line: Potline, touched: Sequence[Span]) -> list[Span]:
    """Returns the time in which some pot's status is no longer what it was."""
    if not touched:
        return []
    start = min(touched).start
    old = potlines.statuses(batch.db, [(line.id, Span(start - INSTANT, FOREVER))])
    earlier = {span.pot: span for span in old if span.time < start}
    by_pot: dict[str, list[PotStatus]] = {pot: [] for pot in earlier}
    for reading in readings.in_force(batch.db, PotStatus, [(line.id, Span(start, FOREVER))]):
        by_pot.setdefault(reading.pot, []).append(reading)
    new = [span for pot, own in by_pot.items() for span in status_spans(earlier.get(pot), own)]
    potlines.spans.overwrite(batch.db, [(line.id, Span(start, FOREVER))], new)

    ends: dict[tuple[object, ...], list[StatusSpan]] = defaultdict(list)
    for span in sorted(set(old) ^ set(new)):
        ends[span.pot, span.time, span.status].append(span)
    differences = (Span(own[0].time if len(own) == 1 else own[0].ended, own[-1].ended) for own in ends.values())
    return merged(Span(start, min(end, max(start, batch.now) + DAY)) for start, end in differences)


def _update_events(batch: Batch, line: Potline, touched: Sequence[Span]) -> list[Span]:
    """Computes the hours of an events feed again, and returns them."""
    db, calendar = batch.db, batch.plant.calendar
    spans = _fed(batch, line, "events", merged(touched, bridge=DAY))
    for span in [month for run in spans for month in calendar.by_month(run)]:
        stretch = [(line.id, span)]
        feed = next(period for period, _ in line.feeds(calendar) if period.holds(span.start))
        since = Span(max(span.start - STATUS_STANDS, feed.start), span.end)
        statuses = readings.in_force(db, LineStatus, [(line.id, since)])
        pots = potlines.statuses(db, stretch)
        effects = [judged(line, reported(reading), pots) for reading in readings.in_force(db, AnodeEffect, stretch)]
        old = {(effect.time, effect.pot): effect for effect in potlines.effects.within(db, stretch)}
        new = {(effect.time, effect.pot): effect for effect in effects}
        if changes := [(old.get(key), new.get(key)) for key in sorted(old | new) if old.get(key) != new.get(key)]:
            batch.effects += changes
            potlines.effects.overwrite(db, stretch, effects)
            if line.pfc_method == "overvoltage" and any(was and was.overvoltage_vs is None for was, _ in changes):
                spans.append(calendar.month(calendar.month_of(span.start)))  # its hours may stop being shares of it
        potlines.hours.overwrite(db, stretch, hours_from_events(line, calendar, span, statuses, effects, batch.now))
        if any(min(stands.end, span.end) > batch.now for stands, _, _ in standing(statuses)):
            batch.keep_open(line.id, batch.now)
    return spans


def _update_months(batch: Batch, stale_hours: Mapping[Potline, Sequence[Span]]) -> None:
    db, plant, calendar = batch.db, batch.plant, batch.plant.calendar
    # By line and year, each month to compute, with the hours of it that changed.
    years: dict[tuple[Potline, int], dict[date, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for line, spans in stale_hours.items():
        for part in (part for span in merged(spans) for part in calendar.by_month(span)):
            month = calendar.month_of(part.start)
            years[line, month.year][month].append(part)
        # A record's time does not say whether it is January's or the year's, and the year's changes every month.
        for recorded in {month for span in batch.touched[line.id]["record"] for month in calendar.months(span)}:
            for month in months_of(recorded.year) if recorded.month == 1 else [recorded]:
                years[line, month.year][month].append(calendar.month(month))
    if not years:
        return
    stored = by_source(readings.in_force(db, Record, [(line.id, calendar.year(year)) for line, year in years]))
    records = {(line, year): Records(r for r in stored[line.id] if r.year == year) for line, year in years}
    for (line, year), months in years.items():
        if spreads_over_year(records[line, year]):
            months.update({month: [calendar.month(month)] for month in months_of(year)})

    cuts = {(line, month): month_spans(plant, line, month) for (line, _), months in years.items() for month in months}
    totals = _totals(batch, stale_hours, [(line.id, span) for (line, _), own in cuts.items() for span, _ in own])
    work: list[tuple[LineYear, date, list[Span]]] = []
    for (line, year), months in years.items():
        parts = {m: [Part(span, site, *totals[line.id, span.start]) for span, site in cuts[line, m]] for m in months}
        computer = LineYear(plant, line, records[line, year], parts)
        for month, spans in months.items():
            work.append(
                (computer, month, [calendar.month(month)] if computer.shared_among_hours(month) else merged(spans))
            )
    _write_months(batch, work)


def _totals(
    batch: Batch, stale_hours: Mapping[Potline, Sequence[Span]], parts: Stretches
) -> dict[tuple[str, datetime], tuple[LineActivity, int]]:
    """By line and start. Days are cut where a line's site coefficients change, as the parts of its months are."""
    calendar = batch.plant.calendar
    stale_days = [
        (line.id, part)
        for line, spans in stale_hours.items()
        for (period, _), day in product(line.site_periods(calendar), calendar.days(spans))
        if (part := day.within(period))
    ]
    sums = zip(parts, days.summed(batch.db, [potlines.ACTIVITY], stale_days, parts), strict=True)
    return {(name, span.start): potlines.totals_in(own, name, span.start) for (name, span), own in sums}


def _write_months(batch: Batch, work: Sequence[tuple[LineYear, date, list[Span]]]) -> None:
    db, calendar = batch.db, batch.plant.calendar
    whole = [(computer.line.id, calendar.month(month)) for computer, month, _ in work]
    stretches = [(computer.line.id, span) for computer, _, spans in work for span in spans]
    hours: dict[tuple[str, date], list[LineActivity]] = defaultdict(list)
    for hour in potlines.hours.within(db, stretches):
        hours[hour.source, calendar.month_of(hour.time)].append(hour)
    summaries: list[SourceMonth] = []
    monthly: list[Emission] = []
    hourly: list[Emission] = []
    for computer, month, _ in work:
        summary, by_month, by_hour = computer.month(month, hours[computer.line.id, month])
        summaries += [summary] if summary else []
        monthly += by_month
        hourly += by_hour
    emissions.overwrite_hours(db, stretches, hourly, batch.version)
    emissions.overwrite_months(db, whole, monthly, batch.version)
    emissions.overwrite_summaries(db, calendar, whole, summaries)
