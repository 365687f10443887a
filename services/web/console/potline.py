"""A potline's page, with its map and its anode effects, and a pot's."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from calculators import pfc
from services.inventory.masses import co2e_t
from services.store import console, outlook, potlines
from services.web.console import charts
from services.web.console.charts import Bar
from services.web.console.pots import line_now, weighed
from services.web.console.screens import Screens
from services.web.console.view import NotFound, View
from services.web.console.voltages import feed_at, trace
from streams.calendar import ALWAYS, DAY, FOREVER, HOUR, MINUTE, Span
from streams.plant.potline import Potline
from streams.potlines.activity import Effect

DAYS = (1, 7, 30)
LISTED = 6
POT_HISTORY = 90 * DAY
_MARGIN = timedelta(seconds=30)


def _period(view: View) -> tuple[Potline, Span]:
    end = view.plant.calendar.hour(view.now).end
    return view.source(view.plant.potline), view.plant.calendar.whole_hours(
        Span(end - view.choice("days", DAYS) * DAY, end)
    )


def _page(view: View) -> Mapping[str, Any]:
    line = view.source(view.plant.potline) if view.plant.potline else None
    return {"line": line, "periods": DAYS, "days": view.choice("days", DAYS)}


def _map(view: View) -> Mapping[str, Any]:
    return {"state": line_now(view, view.source(view.plant.potline))}


def _figures(view: View) -> Mapping[str, Any]:
    line, span = _period(view)
    total = potlines.totals(view.db, [(line.id, span)])[line.id]
    masses = [mass for mass in outlook.hourly_masses(view.db, [(line.id, span)]) if mass.category == "anode-effects"]
    figures: dict[str, float | None] = dict.fromkeys(("effects", "frequency", "minutes", "overvoltage"))
    if total.cell_s:
        figures["effects"], figures["frequency"] = total.effects, total.effects * DAY.total_seconds() / total.cell_s
        figures["minutes"] = pfc.anode_effect_minutes_per_cell_day(anode_effect_s=total.effect_s, cell_s=total.cell_s)
        if total.overvoltage_vs or not total.unmeasured_s:
            figures["overvoltage"] = pfc.overvoltage_mv(overvoltage_vs=total.overvoltage_vs, cell_s=total.cell_s)
    return figures | {
        "mean_s": total.effect_s / total.effects if total.effects else None,
        "pfc_t": co2e_t(view.plant, masses) if masses else None,
        "some_unmeasured": bool(total.unmeasured_s and total.overvoltage_vs),
        "coverage_pct": min(100, 100 * total.observed_s / (view.now - span.start).total_seconds()),
    }


def _history(view: View) -> Mapping[str, Any]:
    (line, span), calendar, words = _period(view), view.plant.calendar, view.words
    by_day, stored = span.seconds > 2 * 86_400, {h.time: h for h in potlines.hours.within(view.db, [(line.id, span)])}
    groups: dict[object, list[Span]] = defaultdict(list)
    for hour in calendar.hours(span):
        groups[calendar.day_of(hour.start) if by_day else hour].append(hour)
    series = defaultdict(list)
    for hours in groups.values():
        own, whole = [stored[hour.start] for hour in hours if hour.start in stored], Span(hours[0].start, hours[-1].end)
        minutes = sum(hour.effect_s for hour in own) / 60 if own else None
        when = words.day(whole.start) if by_day else words.moment(whole.start, view.now)
        if own or whole.end <= view.now:
            series["valid" if own else "missing"].append(Bar(whole, minutes, f"{when}: {words.number(minutes, 1)} min"))
    title = words("Anode-effect minutes by day") if by_day else words("Anode-effect minutes by hour")
    return {"title": title, "chart": charts.bars(view, span, series, title, 210), "gaps": "missing" in series}


def _worst(view: View) -> Mapping[str, Any]:
    line, span = _period(view)
    rows = []
    for tally in console.pot_tallies(view.db, line.id, span)[:LISTED]:
        effects = console.latest_effects(view.db, line.id, span, None, tally.pot)
        masses = [weighed(view, line, effect).co2e_kg for effect in effects if effect.counted]
        rows.append((tally, None if None in masses else sum(filter(None, masses))))
    return {"line": line, "rows": rows}


def _recent(view: View) -> Mapping[str, Any]:
    line = view.source(view.plant.potline)
    effects = console.latest_effects(view.db, line.id, ALWAYS, LISTED)
    return {"line": line, "effects": [weighed(view, line, effect) for effect in effects]}


def _pot(view: View) -> tuple[Potline, str | None]:
    line, pot = view.source(view.plant.potline), view.query.get("pot")
    if pot is not None and pot not in line.pot_names:
        raise NotFound(view.words("This potline has no pot named “{name}”.", name=pot))
    return line, pot


def _effect(view: View, line: Potline, pot: str | None) -> Effect | None:
    """The one that starts at the query's time; or else, of the whole line, the latest."""
    if "time" not in view.query:
        return None if pot else next(iter(console.latest_effects(view.db, line.id, ALWAYS, 1)), None)
    try:
        time = datetime.fromisoformat(view.query["time"])
        found = console.latest_effects(view.db, line.id, Span(time, time + timedelta(microseconds=1)), 1, pot)
    except (ValueError, OverflowError):
        found = []
    if not found:
        raise NotFound(view.words("No anode effect starts on this pot at that time. Its readings may have changed."))
    return found[0]


def _trace(view: View) -> Mapping[str, Any]:
    """An effect's voltages; or a pot's of the last half hour."""
    line, pot = _pot(view)
    span = Span(view.now - 30 * MINUTE, view.now)
    if effect := _effect(view, line, pot):
        margin = max(_MARGIN, timedelta(seconds=3 * line.scan_s))
        pot, span = effect.pot, Span(effect.time - margin, min(effect.ended + margin, effect.time + HOUR))
    scanned = feed_at(view, line, effect.time if effect else view.now) == "voltage"
    points = list(trace(view, line, pot, span)) if pot and scanned else []
    series: dict[str, charts.Points] = {"limit": [(time, line.trigger_v) for time in span], "volts": points}
    height = min(round(0.72 * view.width), 480 if "pot" in view.query else 368)
    return {
        "line": line,
        "shown": effect and weighed(view, line, effect),
        "scanned": scanned,
        "cut": effect and effect.ended > span.end,
        "chart": points and charts.lines(view, span, series, view.words("Voltage of pot {pot}", pot=pot), height),
    }


def _pot_page(view: View) -> Mapping[str, Any]:
    line, pot = _pot(view)
    if pot is None:
        raise NotFound(view.words("This potline has no pot named “{name}”.", name=""))
    effects = console.latest_effects(view.db, line.id, Span(view.now - POT_HISTORY, FOREVER), 100, pot)
    return {
        "line": line,
        "pot": pot,
        "chosen": _effect(view, line, pot),
        "effects": [weighed(view, line, effect) for effect in effects],
        "history_days": POT_HISTORY.days,
    }


def add(screens: Screens) -> None:
    screens.page("/potline", "potline.html", _page)
    screens.page("/potline/pot", "pot.html", _pot_page)
    screens.part("potline.html", "map", _map, fresh_s=0.4)
    screens.part("potline.html", "figures", _figures, fresh_s=2)
    screens.part("potline.html", "recent", _recent, fresh_s=1)
    screens.part("potline.html", "trace", _trace, fresh_s=1)
    screens.part("potline.html", "worst", _worst, fresh_s=4)
    screens.part("potline.html", "history", _history, fresh_s=10)
