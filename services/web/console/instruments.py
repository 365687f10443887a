"""The page of stacks and meters: hourly trends, in which valid, substituted and missing time are told apart."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from statistics import fmean
from typing import Any, NamedTuple

from markupsafe import Markup

from services.store import console, meters, readings, stacks
from services.web.console import charts
from services.web.console.charts import Bar
from services.web.console.freshness import freshness
from services.web.console.screens import Screens
from services.web.console.view import View, whole_number
from streams.calendar import DAY, Span
from streams.plant.meter import Meter
from streams.plant.stack import Stack

DAYS = (2, 7, 30)
FAR_APART_S = 2 * 3600
MOST_BARS = 180

Hour = tuple[Span, str, float | None]
"""With its state and its value."""


class Trend(NamedTuple):
    name: str
    unit: str
    chart: Markup


class Availability(NamedTuple):
    """Seconds, since the source's first reading."""

    valid: float
    substituted: float
    missing: float
    off: float = 0

    @property
    def percent(self) -> float | None:
        running = self.valid + self.substituted + self.missing
        return 100 * self.valid / running if running else None


def _state_names(view: View) -> dict[str, str]:
    _ = view.words
    return {
        "valid": _("Valid"),
        "so-far": _("Hour in progress"),
        "substituted": _("Substituted"),
        "spread": _("Spread between distant readings"),
        "partial": _("Part of the hour is missing"),
        "missing": _("Missing"),
        "off": _("Not operating"),
    }


def _parameters(view: View, stack: Stack) -> dict[str, tuple[str, str]]:
    """Each one's name and unit."""
    known: dict[str, tuple[str, str]] = {gas.lower(): (gas, unit) for gas, unit in stack.gases.items()}
    known |= {"flow": (view.words("Flow"), stack.flow_unit), "moisture_pct": (view.words("Moisture"), "%")}
    return {name: known[name] for name in stack.parameters}


def _chosen(view: View) -> tuple[Stack | Meter, Span]:
    days, back = view.choice("days", DAYS), min(whole_number(view.query.get("back")) or 0, 400)
    end = view.now - back * days * DAY
    instruments: list[Stack | Meter] = [*view.plant.stack, *view.plant.meter]
    return view.source(instruments), view.plant.calendar.whole_hours(Span(end - days * DAY, end))


def _gathered(hours: Iterable[Hour], at_once: int) -> Iterator[Hour]:
    """Up to so many hours make one bar, at their mean. Hours in different states never share one."""
    for _, run in groupby(enumerate(hours), key=lambda pair: (pair[0] // at_once, pair[1][1])):
        spans, states, values = zip(*(hour for _, hour in run), strict=True)
        yield Span(spans[0].start, spans[-1].end), states[0], None if None in values else fmean(values)


def _trend(view: View, span: Span, name: str, unit: str, hours: Iterable[Hour]) -> Trend:
    series, names, words, (source, _) = defaultdict(list), _state_names(view), view.words, _chosen(view)
    deliveries = isinstance(source, Meter) and source.kind == "quantity"
    for part, state, value in _gathered(hours, 1 if deliveries else max(1, round(span.seconds / 3600 / MOST_BARS))):
        when = f"{words.moment(part.start, view.now)} – {words.clock(part.end)}"
        shown = "" if value is None else f"{words.figure(value, 4)} {unit}, "
        series[state].append(Bar(part, value, f"{when}: {shown}{names[state]}"))
    height = 160 if view.width < 700 else 200 if isinstance(source, Stack) else 380
    return Trend(name, unit, charts.bars(view, span, series, f"{name}, {unit}", height))


def _stack_trends(view: View, stack: Stack, span: Span) -> Iterator[Trend]:
    stored = {(row.parameter, row.time): row for row in stacks.hours.within(view.db, [(stack.id, span)])}

    def hours(parameter: str) -> Iterator[Hour]:
        for hour in view.plant.calendar.hours(span):
            if row := stored.get((parameter, hour.start)):
                yield hour, row.rule if row.rule in ("valid", "so-far", "off", "missing") else "substituted", row.value
            elif hour.end <= view.now:
                yield hour, "missing", None

    return (_trend(view, span, name, unit, hours(key)) for key, (name, unit) in _parameters(view, stack).items())


def _meter_trend(view: View, meter: Meter, span: Span) -> Trend:
    stored = {row.time: row for row in meters.hours.within(view.db, [(meter.id, span)])}
    spread = console.long_steps(view.db, meter.id, span, FAR_APART_S)

    def hours() -> Iterator[Hour]:
        for hour in view.plant.calendar.hours(span):
            if (row := stored.get(hour.start)) is None:
                if meter.kind != "quantity" and hour.end <= view.now:
                    yield hour, "missing", None
            elif meter.kind == "quantity":
                yield hour, "valid", row.quantity
            elif hour.end > view.now:
                yield hour, "so-far", row.quantity
            elif row.observed_s < hour.seconds - 1:
                yield hour, "partial", row.quantity
            else:
                yield hour, "spread" if any(step.within(hour) for step in spread) else "valid", row.quantity

    return _trend(view, span, view.words("Quantity by hour"), meter.amount_unit, hours())


def _reading_type(source: Stack | Meter) -> str:
    return "stack_reading" if isinstance(source, Stack) else "meter_reading"


def _availability(view: View, source: Stack | Meter, span: Span) -> Availability | None:
    """Over the hours that are over. Deliveries stand for no time, and have none."""
    extent, calendar = readings.extent(view.db, source.id, _reading_type(source)), view.plant.calendar
    if not extent or (isinstance(source, Meter) and source.kind == "quantity"):
        return None
    if not (due := span.within(Span(calendar.hour(extent[0]).start, calendar.hour(view.now).start))):
        return None
    if isinstance(source, Stack):
        off, valid, substituted, _ = stacks.time_by_state(view.db, source.id, due)
    else:
        off, substituted, valid = 0, 0, meters.total(view.db, meters.METERED, source.id, due).observed_s
    return Availability(valid, substituted, max(0, due.seconds - off - valid - substituted), off)


def _page(view: View) -> Mapping[str, Any]:
    if not (view.plant.stack or view.plant.meter):
        return {"source": None}
    source, span = _chosen(view)
    back = whole_number(view.query.get("back")) or 0
    return {"source": source, "span": span, "periods": DAYS, "days": view.choice("days", DAYS), "back": back}


def _latest(view: View) -> Mapping[str, Any]:
    source, _ = _chosen(view)
    newest = next(iter(console.latest_readings(view.db, source.id, _reading_type(source), 1)), None)
    body = newest.body if newest else {}
    if isinstance(source, Stack):
        fields = _parameters(view, source)
    else:
        names = {"register": view.words("Register"), "rate": view.words("Rate"), "quantity": view.words("Delivery")}
        fields = {"value": (names[source.kind], source.unit)}
    status = "off" if body.get("operating_fraction") == 0 else body.get("status", "ok")
    values = [(name, unit, body.get(key) if status == "ok" else None) for key, (name, unit) in fields.items()]
    return {"values": values, "status": status, "fresh": freshness(view, source)}


def _trends(view: View) -> Mapping[str, Any]:
    source, span = _chosen(view)
    calendar, is_stack = view.plant.calendar, isinstance(source, Stack)
    year = calendar.day_of(view.now).year
    trends: Sequence[Trend]
    trends = (
        list(_stack_trends(view, source, span)) if isinstance(source, Stack) else [_meter_trend(view, source, span)]
    )
    hidden = ("spread", "partial") if is_stack else ("substituted", "off")
    return {
        "trends": trends,
        "is_stack": is_stack,
        "states": {state: name for state, name in _state_names(view).items() if state not in hidden},
        "shown": _availability(view, source, span),
        "year": year,
        "of_year": _availability(view, source, calendar.year(year)),
        "faults": meters.faults(view.db, [(source.id, span)])[0],
    }


def add(screens: Screens) -> None:
    screens.page("/stacks", "instruments.html", _page)
    screens.part("instruments.html", "latest", _latest, fresh_s=1)
    screens.part("instruments.html", "trends", _trends, fresh_s=20)
