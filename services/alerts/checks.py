"""What the clock checks for each kind of rule."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from statistics import fmean
from typing import NamedTuple

from calculators.pfc import anode_effect_minutes_per_cell_day
from factors.gwp import gwp
from services.alerts import raising, states
from services.alerts.liveness import lateness
from services.alerts.survey import Survey, interval
from services.inventory.masses import co2e_t
from services.inventory.outlook import outlook
from services.store import alerts, alerts_evidence, meters, potlines, readings
from services.store.alerts import Alert, Finding
from services.store.outlook import hourly_masses, monthly_masses
from streams.calendar import DAY, FOREVER, HOUR, INSTANT, MINUTE, Span
from streams.plant.alerts import AlertKind
from streams.plant.meter import Meter
from streams.plant.model import Source
from streams.plant.potline import Potline
from streams.plant.stack import Stack
from streams.readings import MeterReading, StackReading
from streams.stacks.hours import StackHour, valid_value
from streams.stacks.masses import Masses

SETTLING = 2 * HOUR
"""After a start, a source has this long to be heard from, unless its rule allows it less."""
FORECAST_NEEDS_DAYS = 7
_HARMLESS_STEPS = ("rise", "jitter", "rollover")


def _long_anode_effect(survey: Survey) -> None:
    """Ingest raises these, and resolves those that it sees end. This is for the others."""
    for alert in survey.open:
        line = survey.plant.sources[alert.source or ""]
        nearby = alerts_evidence.pot_effects(survey.db, line.id, alert.item, Span(alert.since - DAY, alert.as_of))
        effect = next((effect for effect in reversed(nearby) if effect.ended > alert.since), None)
        if effect is None or effect.duration_s <= survey.rule.number("over_s") or not isinstance(line, Potline):
            states.resolve(survey.db, alert, "withdrawn", survey.now)
        elif raising.has_ended(effect, survey.now):
            finding = raising.long_effect(survey.plant, effect, alert.threshold, alert.facts["pots_in_effect"])
            states.resolve(survey.db, alerts.revise(survey.db, alert.id, finding, survey.now), "cleared", survey.now)
        elif not effect.recovered and _stalled(survey, alert) > timedelta(seconds=line.max_gap_s + line.scan_s):
            states.resolve(survey.db, alert, "data-stopped", survey.now)


def _stalled(survey: Survey, alert: Alert) -> timedelta:
    """By when its scans last arrived and not by their times, so that a backlog being worked off is not a stop."""
    return min(survey.now - alert.updated_at, survey.watched_for)


def _repeating_pot(survey: Survey) -> None:
    for alert in survey.open:
        window = Span(survey.now - survey.window, FOREVER)
        if 2 * len(alerts_evidence.pot_effects(survey.db, alert.source or "", alert.item, window)) <= (
            survey.rule.number("count")
        ):
            states.resolve(survey.db, alert, "cleared", survey.now)


def _anode_effect_rate(survey: Survey) -> None:
    rule, hour = survey.rule, survey.plant.calendar.hour
    span = Span(hour(survey.now - survey.window).start, hour(survey.now).end)
    totals = potlines.totals(survey.db, [(line.id, span) for line in survey.sources])
    for line in survey.sources:
        done = totals[line.id]
        if not done.cell_s or done.observed_s < survey.window.total_seconds() / 2:
            survey.lacks_data(line)
            continue
        value, unit = done.effects / (done.cell_s / DAY.total_seconds()), "effects/cell-day"
        if rule.measure == "minutes":
            value = anode_effect_minutes_per_cell_day(anode_effect_s=done.effect_s, cell_s=done.cell_s)
            unit = "min/cell-day"
        if survey.beyond(line, value, limit := rule.number("over")):
            pfcs = [mass for mass in hourly_masses(survey.db, [(line.id, span)]) if mass.category == "anode-effects"]
            facts = {"window_s": rule.number("window_s"), "parameter": rule.measure, "effects": done.effects}
            kg = 1000 * co2e_t(survey.plant, pfcs) if pfcs else None
            survey.report(Finding(line.id, "", span.start, survey.now, value, limit, unit, kg, facts))


def _means(stack: Stack, own: list[StackReading], window: timedelta) -> dict[str, float]:
    """Of each parameter whose valid readings stand for at least half of the window."""
    means, following = {}, [*(reading.time for reading in own[1:]), FOREVER]
    for parameter in stack.parameters:
        values, covered = [], timedelta(0)
        for reading, until in zip(own, following, strict=False):
            if (value := valid_value(stack, reading, parameter)) is not None:
                values.append(value)
                covered += min(until - reading.time, interval(stack))
        if 2 * covered >= window:
            means[parameter] = fmean(values)
    return means


def _stack_t_per_h(survey: Survey, stack: Stack, means: dict[str, float], running: float) -> float | None:
    if len(means) < len(stack.parameters):
        return None
    hour = [StackHour(stack.id, survey.now, name, 3600, running, False, "valid", mean) for name, mean in means.items()]
    counted = (emission for emission in Masses(survey.plant, stack).of(hour) if not emission.memo)
    return sum(emission.mass_kg * gwp(emission.gas, survey.plant.site.gwp) for emission in counted) / 1000


def _stack_limit(survey: Survey) -> None:
    rule, name = survey.rule, survey.rule.measure
    for stack in (source for source in survey.sources if isinstance(source, Stack)):
        end = survey.newest.get(stack.id)
        if end is None or survey.now - end > interval(stack) + lateness(rule):
            survey.lacks_data(stack)
            continue
        own = readings.in_force(survey.db, StackReading, [(stack.id, Span(end - survey.window + INSTANT, FOREVER))])
        if own and not any(reading.operating_fraction for reading in own):
            survey.clear(stack.id)
            continue
        means = _means(stack, own, survey.window)
        rate = _stack_t_per_h(survey, stack, means, fmean(r.operating_fraction for r in own)) if own else None
        if (value := rate if name == "co2e" else means.get(name)) is None:
            survey.lacks_data(stack)
        elif survey.beyond(stack, value, limit := rule.number("over")):
            units = {gas.lower(): str(unit) for gas, unit in stack.gases.items()}
            unit = (units | {"co2e": "t CO2e/h", "flow": stack.flow_unit})[name]
            kg = None if rate is None else 1000 * rate * (survey.window / HOUR)
            facts = {"window_s": rule.number("window_s"), "parameter": name}
            survey.report(Finding(stack.id, "", own[0].time, end, value, limit, unit, kg, facts))


def _stack_availability(survey: Survey) -> None:
    calendar, limit = survey.plant.calendar, survey.rule.number("under_pct")
    span = Span(calendar.hour(survey.now - survey.window).start, survey.now)
    for stack in survey.sources:
        hours = alerts_evidence.availability(survey.db, stack.id, span)
        if hours.operating < survey.window / HOUR / 2:
            survey.lacks_data(stack)
        elif survey.beyond(stack, value := 100 * hours.valid / hours.operating, limit, below=True):
            masses = [kg * gwp(gas, survey.plant.site.gwp) for gas, kg in hours.substituted_kg.items()]
            facts = {"window_s": survey.rule.number("window_s"), "invalid_hours": hours.operating - hours.valid}
            since, kg = hours.first_invalid or span.start, sum(masses) if masses else None
            survey.report(Finding(stack.id, "", since, survey.now, value, limit, "%", kg, facts))


def _allowed_silence(survey: Survey, source: Source) -> timedelta | None:
    """None for deliveries, which come when they come."""
    delivered = isinstance(source, Meter) and source.kind == "quantity"
    if survey.rule.over_s and (survey.rule.source or not delivered):
        return timedelta(seconds=survey.rule.over_s)
    if isinstance(source, Potline):
        feed = next(feed for period, feed in source.feeds(survey.plant.calendar) if period.holds(survey.now))
        return max(5 * MINUTE, timedelta(seconds=3 * source.scan_s)) if feed == "voltage" else DAY + HOUR
    return None if delivered else max(15 * MINUTE, 3 * interval(source)) if interval(source) else 3 * HOUR


def _silent_source(survey: Survey) -> None:
    for source in survey.sources:
        allowed, known = _allowed_silence(survey, source), survey.open_at(source.id)
        newest = survey.newest.get(source.id)
        if not known and (not allowed or not newest or survey.now - newest <= allowed):
            continue
        if not (allowed and (heard := survey.heard(source))):
            survey.clear(source.id, resolution="withdrawn")
            continue
        if isinstance(source, Meter) and source.kind == "register" and not survey.rule.over_s:
            allowed = max(allowed, 3 * (heard.time - heard.previous)) if heard.previous else 35 * DAY
        silence = Span(heard.time, survey.now)
        if silence.seconds <= allowed.total_seconds():
            survey.clear(source.id)
        elif known and survey.now - known.updated_at < MINUTE:
            continue
        elif known or (survey.watched_for >= min(allowed, SETTLING) and survey.was_live(source)):
            kg, limit = survey.usual_kg(source, silence), allowed.total_seconds()
            survey.report(Finding(source.id, "", *silence, silence.seconds, limit, "s", kg, {}))


def _meter_faults(survey: Survey, meter: Source, newest: datetime) -> list[tuple[Span, str]]:
    """Those within a window of its newest reading, so that only good readings end an alert."""
    span = Span(newest - survey.window, FOREVER)
    (steps,) = meters.steps_over(survey.db, [(meter.id, Span(span.start - INSTANT, span.end))])
    own = readings.in_force(survey.db, MeterReading, [(meter.id, span)])
    faults = [(Span(r.time, r.time + interval(meter)), "status") for r in own if r.status == "fault"]
    faults += [
        (Span(s.time, s.ended), s.kind) for s in steps if s.kind not in _HARMLESS_STEPS and s.ended >= span.start
    ]
    return sorted(faults)


def _meter_fault(survey: Survey) -> None:
    for meter in survey.sources:
        newest, known = survey.newest.get(meter.id), survey.open_at(meter.id)
        if not known and (not newest or survey.now - newest > lateness(survey.rule) + interval(meter)):
            continue
        if not (faults := _meter_faults(survey, meter, newest) if newest else []):
            survey.clear(meter.id)
        elif known or survey.was_live(meter, lateness(survey.rule)):
            span = Span(known.since if known else faults[0][0].start, max(each.end for each, _ in faults))
            kg = survey.usual_kg(meter, span) if span.seconds > 0 else None
            survey.report(Finding(meter.id, "", *span, None, None, "", kg, {"fault": faults[-1][1]}))


def _forecast_over_budget(survey: Survey) -> None:
    plant, now = survey.plant, survey.now
    year = plant.calendar.day_of(now).year
    budget, known = plant.site.budget_for(year), survey.open_at(None, str(year))
    for alert in survey.open:
        if alert is not known or budget is None:
            states.resolve(survey.db, alert, "cleared", now)
    if budget is None or (forecast := outlook(survey.db, plant, now).forecast) is None:
        return
    limit = budget * (1 + survey.rule.number("over_pct") / 100)
    if known and forecast.co2e_t <= limit * (1 - survey.rule.number("hysteresis_pct") / 100):
        survey.clear(None, str(year))
    elif known or (
        forecast.co2e_t > limit
        and forecast.days_of_data >= FORECAST_NEEDS_DAYS
        and any(survey.was_live(source, 2 * DAY) for source in plant.sources.values())
    ):
        excess_kg, facts = 1000 * (forecast.co2e_t - budget), {"budget_t": budget}
        survey.report(Finding(None, str(year), now, now, forecast.co2e_t, limit, "t CO2e", excess_kg, facts))


def _overdue_record(survey: Survey) -> None:
    """Only a record that fell due while the rule stood is chased. Earlier gaps are in the inventory's notes."""
    calendar, allowed = survey.plant.calendar, timedelta(days=survey.rule.number("after_days"))
    months = map(calendar.month, calendar.months(Span(survey.first_seen - allowed - DAY, survey.now)))
    due = [month for month in months if survey.first_seen <= month.end + allowed <= survey.now]
    for source in survey.sources if due else ():
        back = Span(due[0].start - 366 * DAY, due[-1].end)
        recorded = alerts_evidence.recorded_months(survey.db, source.id, back)
        for month in due:
            item, started = f"{calendar.month_of(month.start):%Y-%m}", any(at <= month.start for at in recorded)
            expected = month.start in recorded if isinstance(source, Potline) else started
            if recorded.get(month.start) or not expected or alerts_evidence.goes_by_year(survey.db, source.id):
                survey.clear(source.id, item)
                continue
            by_month = defaultdict(list)
            for mass in monthly_masses(survey.db, [(source.id, Span(back.start, month.end))]):
                by_month[mass.time].append(mass)
            kg = 1000 * co2e_t(survey.plant, by_month[max(by_month)]) if by_month else None
            days, limit = (survey.now - month.end) / DAY, allowed / DAY
            survey.report(Finding(source.id, item, month.end + allowed, survey.now, days, limit, "days", kg, {}))


class Check(NamedTuple):
    """`every_s` is the least time between two runs."""

    run: Callable[[Survey], None]
    every_s: float


CHECKS: dict[AlertKind, Check] = {
    "long-anode-effect": Check(_long_anode_effect, 0),
    "repeating-pot": Check(_repeating_pot, 10),
    "anode-effect-rate": Check(_anode_effect_rate, 10),
    "stack-limit": Check(_stack_limit, 5),
    "stack-availability": Check(_stack_availability, 60),
    "silent-source": Check(_silent_source, 0),
    "meter-fault": Check(_meter_fault, 10),
    "forecast-over-budget": Check(_forecast_over_budget, 60),
    "overdue-record": Check(_overdue_record, 60),
}
