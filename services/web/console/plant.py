"""The plant's page: its rate, its periods against budget, its forecast and its split."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from markupsafe import Markup

from services.inventory.masses import co2e_t
from services.inventory.outlook import Outlook, outlook
from services.store import outlook as stored
from services.store import sources
from services.store.outlook import Covered, Mass, Stretch
from services.web.console import charts
from services.web.console.charts import Bar
from services.web.console.freshness import freshness
from services.web.console.pots import line_now
from services.web.console.screens import Screens
from services.web.console.view import View
from streams.calendar import DAY, Span, months_of

MAIN_SHARE = 0.05


def _page(view: View) -> Mapping[str, Any]:
    return {"empty": not sources.with_readings(view.db)}


def _holed(view: View, seen: Outlook) -> dict[str, bool]:
    """Whether each period lacks so much of a main source that it would seem under budget for that alone."""
    least_t = MAIN_SHARE * (seen.year.co2e_t or 0)
    main = {share.source for share in seen.split if share.co2e_t >= least_t} | {line.id for line in view.plant.potline}
    names = [rate.source for rate in seen.rate.sources if rate.basis != "records" and rate.source in main]
    months, holed = stored.covered(view.db, names, seen.year.span), {}
    for key, period in (("shift", seen.shift), ("day", seen.day), ("month", seen.month), ("year", seen.year)):
        parts: Sequence[Covered | Stretch] = months
        if key in ("shift", "day"):
            parts = stored.latest_hours(view.db, [(name, period.span) for name in names], 25)
        due_s = (view.now - period.span.start).total_seconds()
        seconds = (sum(p.seconds for p in parts if p.source == name and period.span.holds(p.time)) for name in names)
        holed[key] = any(due_s - own > max(120, 0.02 * due_s) for own in seconds)
    return holed


def _outlook(view: View) -> Mapping[str, Any]:
    seen = outlook(view.db, view.plant, view.now)
    live = (rate.source for rate in seen.rate.sources if rate.basis != "records" and rate.co2e_t_per_h is not None)
    stale = [name for name in live if freshness(view, view.plant.sources[name]).state == "stale"]

    stale_rate = sum(rate.co2e_t_per_h or 0 for rate in seen.rate.sources if rate.source in stale)

    def listed(names: Sequence[str]) -> str:
        return ", ".join(map(view.name_of, names[:3])) + f" (+{len(names) - 3})" * (len(names) > 3)

    return {
        "seen": seen,
        "holed": _holed(view, seen),
        "stale": stale,
        "struck": stale_rate > MAIN_SHARE * (seen.rate.co2e_t_per_h or 0),
        "listed": listed,
        "year": view.plant.calendar.day_of(view.now).year,
    }


def _lines(view: View) -> Mapping[str, Any]:
    return {"states": [line_now(view, line) for line in view.plant.potline]}


def _chart(view: View, spans: Sequence[Span], masses: Iterable[Mass], named: Callable[[datetime], str]) -> Markup:
    """Anode effects are drawn over the total, as its lowest part."""
    by_start, series, words = defaultdict(list), defaultdict(list), view.words
    for mass in masses:
        by_start[mass.time].append(mass)
    for span in spans:
        if own := by_start[span.start]:
            total_t = co2e_t(view.plant, own)
            hint = f"{named(span.start)}: {words.figure(total_t)} t"
            series["so-far" if span.end > view.now else "valid"].append(Bar(span, total_t, hint))
            if effects_t := co2e_t(view.plant, (mass for mass in own if mass.category.endswith("anode-effects"))):
                series["effects"].append(Bar(span, effects_t, f"{named(span.start)}: {words.figure(effects_t)} t"))
        elif span.end <= view.now:
            series["missing"].append(Bar(span, None, f"{named(span.start)}: {words('Missing')}"))
    layers = {name: series[name] for name in ("missing", "valid", "so-far", "effects")}
    return charts.bars(
        view, Span(spans[0].start, spans[-1].end), layers, view.words("t CO₂e"), min(round(0.56 * view.width), 320)
    )


def _hours(view: View) -> Mapping[str, Any]:
    span = view.plant.calendar.whole_hours(Span(view.now - 2 * DAY, view.now))
    masses = stored.hourly_masses(view.db, [(name, span) for name in view.plant.sources])
    hours = list(view.plant.calendar.hours(span))
    return {"chart": _chart(view, hours, masses, lambda time: view.words.moment(time, view.now))}


def _months(view: View) -> Mapping[str, Any]:
    calendar = view.plant.calendar
    year = calendar.day_of(view.now).year
    masses = stored.monthly_masses(view.db, [(name, calendar.year(year)) for name in view.plant.sources])
    months = [calendar.month(month) for month in months_of(year)]
    return {"chart": _chart(view, months, masses, lambda time: view.words.month(calendar.month_of(time)))}


def add(screens: Screens) -> None:
    screens.page("/", "plant.html", _page)
    screens.part("plant.html", "outlook", _outlook, fresh_s=4)
    screens.part("plant.html", "lines", _lines, fresh_s=0.9)
    screens.part("plant.html", "hours", _hours, fresh_s=20)
    screens.part("plant.html", "months", _months, fresh_s=60)
