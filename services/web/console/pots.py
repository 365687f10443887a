"""The state of a line's pots, now."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, NamedTuple

from services.inventory.masses import effect_co2e_kg
from services.store import console, potlines
from services.web.console.freshness import Freshness, freshness, judged
from services.web.console.view import View
from services.web.console.voltages import LatestScan, feed_at, latest_scan, stale_after_s
from streams.calendar import DAY, FOREVER, MINUTE, Span, at
from streams.plant.potline import Potline
from streams.potlines.activity import Effect

REPORTED_FOR = 5 * MINUTE
"""A pot control system reports an effect once it is over, so the map keeps it in sight for a while."""

State = Literal["normal", "effect", "starting", "out", "missing"]


class Weighed(NamedTuple):
    effect: Effect
    co2e_kg: float | None


class Pot(NamedTuple):
    """`effects` are those of the last 24 hours."""

    name: str
    state: State
    volts: float | None
    effects: int
    under_way: Weighed | None


@dataclass(frozen=True)
class LineNow:
    """`scanned` is false for a line that reports its effects, and has no voltages."""

    line: Potline
    scanned: bool
    fresh: Freshness
    pots: list[Pot]
    current_ka: float | None
    in_circuit: float | None

    @property
    def in_effect(self) -> list[Pot]:
        """The longest first."""
        return sorted(
            (p for p in self.pots if p.under_way), key=lambda p: p.under_way.effect.time if p.under_way else 0
        )


def weighed(view: View, line: Potline, effect: Effect) -> Weighed:
    return Weighed(effect, effect_co2e_kg(view.plant, line, effect))


def _under_way(view: View, line: Potline, scan: LatestScan | None) -> list[Effect]:
    if scan is None:
        return console.effects_reaching(view.db, line.id, view.now - REPORTED_FOR)
    since = min(scan.time, view.now) - timedelta(seconds=line.max_gap_s)
    latest = {effect.pot: effect for effect in console.effects_reaching(view.db, line.id, since)}
    return [e for e in latest.values() if not e.recovered and scan.volts.get(e.pot, 0) >= line.end_v]


def line_now(view: View, line: Potline) -> LineNow:
    scanned = feed_at(view, line, view.now) == "voltage"
    scan = latest_scan(view, line) if scanned else None
    volts, moment = scan.volts if scan else {}, max(scan.time, view.now) if scan else view.now
    effects = {effect.pot: weighed(view, line, effect) for effect in _under_way(view, line, scan)}
    statuses = {span.pot: span.status for span in potlines.statuses(view.db, [(line.id, at(moment))])}
    counts = {each.pot: each.effects for each in console.pot_tallies(view.db, line.id, Span(view.now - DAY, FOREVER))}

    def state(pot: str) -> State:
        if pot in effects:
            return "effect"
        if statuses.get(pot) == "out" or volts.get(pot, line.out_below_v) < line.out_below_v:
            return "out"
        return "missing" if scanned and pot not in volts else "starting" if pot in statuses else "normal"

    pots = [Pot(pot, state(pot), volts.get(pot), counts.get(pot, 0), effects.get(pot)) for pot in line.pots]
    if scanned:
        in_circuit = sum(pot.state not in ("out", "missing") for pot in pots) if scan else None
        fresh = judged(view, scan.time if scan else None, stale_after_s(line))
        return LineNow(line, True, fresh, pots, scan.current_ka if scan else None, in_circuit)
    status = next((each.body for each in console.latest_readings(view.db, line.id, "line_status", 1)), {})
    return LineNow(line, False, freshness(view, line), pots, status.get("current_ka"), status.get("pots_operating"))
