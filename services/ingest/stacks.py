"""Bringing a stack up to date: hours, then the substitutes that they bear on, then masses and months."""

from collections.abc import Iterator, Sequence

from services.ingest.batch import Batch
from services.store import days, emissions, readings, stacks
from streams.calendar import DAY, EPOCH, FOREVER, INSTANT, Span, merged
from streams.plant.stack import Stack
from streams.readings import StackReading
from streams.stacks.hours import StackHour, measured_hours
from streams.stacks.masses import Masses
from streams.stacks.substitutes import AVAILABILITY_HOURS, look_back_hours, method_for, substituted


def update_stack(batch: Batch, stack: Stack) -> None:
    db, calendar = batch.db, batch.plant.calendar
    touched = merged(map(calendar.whole_hours, merged(batch.touched[stack.id]["stack_reading"], bridge=DAY)))
    stale: list[Span] = []
    bearing: dict[str, list[Span]] = {parameter: [] for parameter in stack.parameters}
    for month in (month for span in touched for month in calendar.by_month(span)):
        span, changed = _update_hours(batch, stack, month)
        stale.append(span)
        for parameter in changed:
            bearing[parameter].append(span)
    if not stale:
        return
    rewritten = merged(stale)
    for parameter, spans in bearing.items():
        series = stacks.Series(db, stack.id, parameter)
        for span in merged(
            [*rewritten, *(_influence(batch, stack, series, parameter, span) for span in merged(spans))]
        ):
            stale += (calendar.hour(hour.time) for hour in _update_substitutes(batch, stack, series, parameter, span))

    masses, months = (
        Masses(batch.plant, stack),
        dict.fromkeys(m for span in merged(stale) for m in calendar.months(span)),
    )
    for month in map(calendar.month, months):
        stretches = [(stack.id, part) for span in merged(stale) if (part := span.within(month))]
        emissions.overwrite_hours(db, stretches, list(masses.of(stacks.hours.within(db, stretches))), batch.version)
        stale_days = [(stack.id, day) for day in calendar.days(span for _, span in stretches)]
        (sums,) = days.summed(db, [emissions.MASSES, stacks.TIME], stale_days, [(stack.id, month)])
        emissions.overwrite_summed_months(db, [(stack.id, month)], [sums], batch.version)
        time = stacks.time_in(sums)
        summaries = [masses.month(calendar.month_of(month.start), time)] if any(time) else []
        emissions.overwrite_summaries(db, calendar, [(stack.id, month)], summaries)


def _update_hours(batch: Batch, stack: Stack, touched: Span) -> tuple[Span, set[str]]:
    """Returns the span that was rewritten, and the parameters whose change can alter substitutes outside it."""
    db, calendar = batch.db, batch.plant.calendar
    before, after = readings.neighbours(db, StackReading, stack.id, touched)
    own = readings.in_force(db, StackReading, [(stack.id, touched)])
    new = measured_hours(stack, calendar, own, (before, after), batch.now)
    span = Span(
        calendar.hour(before).end if before else touched.start, calendar.hour(after).start if after else touched.end
    )
    old = stacks.hours.within(db, [(stack.id, span)])
    stacks.hours.overwrite(db, [(stack.id, span)], new)
    for hour in new:
        if hour.in_progress:
            batch.keep_open(stack.id, hour.time)

    def bearing(hours: Sequence[StackHour]) -> set[tuple[object, ...]]:
        valid = {(h.parameter, h.time, h.value) for h in hours if h.rule == "valid"}
        counted = (h for h in hours if h.needs_substitute and method_for(stack, h.parameter) == "part-75")
        return {*valid, *((h.parameter, h.time) for h in counted)}

    return span, {str(difference[0]) for difference in bearing(old) ^ bearing(new)}


def _years(batch: Batch, span: Span) -> Span:
    calendar = batch.plant.calendar
    first, last = calendar.day_of(span.start).year, calendar.day_of(span.end - INSTANT).year
    return Span(calendar.year(first).start, calendar.year(last).end)


def _influence(batch: Batch, stack: Stack, series: stacks.Series, parameter: str, span: Span) -> Span:
    """Where substitutes depend on the hours of the span."""
    method = method_for(stack, parameter)
    start = series.back(span.start) or EPOCH
    end = FOREVER if method == "part-75" else series.next_valid(span.end) or FOREVER
    years = _years(batch, span) if method == "mean-plus-2-sigma" else span
    return Span(min(start, years.start), max(end, years.end))


def _update_substitutes(
    batch: Batch, stack: Stack, series: stacks.Series, parameter: str, span: Span
) -> Iterator[StackHour]:
    """Yields the hours whose substitute changed."""
    if not (needing := series.needing_substitutes(span)):
        return
    first, last = needing
    method = method_for(stack, parameter)
    start = series.back(first) or first
    end = series.next_valid(last) or (FOREVER if method == "part-75" else last)
    context = Span(start, end + INSTANT)
    if method == "mean-plus-2-sigma":
        years = _years(batch, Span(first, last + INSTANT))
        context = Span(min(start, years.start), max(context.end, years.end))
    elif method == "part-75":
        earlier = series.back(first, look_back_hours(parameter)), series.back(first, AVAILABILITY_HOURS, valid=False)
        context = Span(min(time or start for time in (start, *earlier)), context.end)
    hours = series.within(context)
    stored = set(hours)
    changed = [h for h in substituted(stack, batch.plant.calendar, hours) if span.holds(h.time) and h not in stored]
    stacks.hours.overwrite(batch.db, [], changed)
    yield from changed
