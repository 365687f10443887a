"""What is behind a potline's month, hour and anode effect."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from math import fsum

from calculators import pfc
from services.errors import PotlineError
from services.inventory.audit import formulas
from services.inventory.audit.explanation import Cell
from services.inventory.audit.trail import Linked, Trail
from services.store import audit_trail, potlines, readings, scans, sources
from streams.calendar import FOREVER, INSTANT, Span, at, from_micros, micros, whole_minutes
from streams.emissions import Emission
from streams.plant.potline import Potline
from streams.potlines.activity import Effect, LineActivity
from streams.potlines.equations import Equations
from streams.potlines.events import STATUS_STANDS
from streams.potlines.months import AMOUNTS
from streams.potlines.scans import NULL, UNNAMED, Scans, in_force, joined
from streams.readings import LineStatus, Record
from streams.records import Records


def _has_voltages(trail: Trail, line: Potline, time: datetime) -> bool:
    return any(feed == "voltage" and period.holds(time) for period, feed in line.feeds(trail.year.plant.calendar))


def _faraday(trail: Trail, cell_ka_s: float, aluminium_t: float, line: Potline) -> None:
    """Shown only if today's current efficiency gives the metal: a sealed month's may have been corrected since."""
    assert trail.place.month
    records = Records(readings.in_force(trail.db, Record, [(line.id, trail.year.span)]))
    equations = Equations(line, trail.place.month, records, {})
    if abs(equations.faraday_t(cell_ka_s) - aluminium_t) <= 1e-9 * aluminium_t:
        trail.work([formulas.faraday(cell_ka_s, equations.efficiency.value, aluminium_t)])


def _effects(trail: Trail, effects: Sequence[Effect]) -> None:
    def row(e: Effect) -> Linked:
        start, end = trail.clock(e.time), trail.clock(e.ended)
        link = None if trail.place.effect else trail.at_hour(e.time).but(pot=e.pot, effect=trail.local(e.time))
        return [start, end, e.pot, e.duration_s, e.overvoltage_vs, e.peak_v, e.pot_status, e.counted], link

    trail.linked_table("effects", "start end pot duration overvoltage peak status counted", effects, row)


def _pots(trail: Trail) -> None:
    if trail.place.gas != "CO2":
        _effects(trail, audit_trail.effects_in(trail.db, trail.source, trail.span))
    spans = sorted(potlines.statuses(trail.db, [(trail.source, trail.span)]), key=lambda span: (span.time, span.pot))
    rows = ((s.pot, s.status, trail.clock(s.time), trail.clock(s.ended) if s.ended < FOREVER else None) for s in spans)
    trail.table("statuses", "pot status start end", rows)


def month(trail: Trail, line: Potline, emissions: Sequence[Emission]) -> None:
    activity = trail.summary.activity if trail.summary else {}
    if emissions and "tapped_t" not in activity:
        _faraday(trail, activity["cell_ka_s"], activity["faraday_t"], line)
    for emission in emissions:
        trail.work(formulas.of_line(emission))
    trail.table("activity", "name value", sorted(activity.items()))
    trail.records(AMOUNTS)
    _pots(trail)


def _same_row(one: Emission, other: Emission) -> bool:
    return one.source == other.source and one[2:7] == other[2:7]


def _share(trail: Trail, emission: Emission, own: LineActivity) -> formulas.Worked:
    assert trail.place.month
    span = trail.year.plant.calendar.month(trail.place.month)
    driver = {"measured": "cell_ka_s", "slope": "effect_s"}.get(emission.basis.method, "overvoltage_vs")
    driver = "unmeasured_s" if emission.quality == "substituted" else driver
    times = {e.time for e in audit_trail.hourly_emissions(trail.db, [own.source], span) if _same_row(e, emission)}
    whole = fsum(getattr(h, driver) for h in potlines.hours.within(trail.db, [(own.source, span)]) if h.time in times)
    month_kg = fsum(e.mass_kg for e in trail.year.emissions if e.time == span.start and _same_row(e, emission))
    return formulas.share_of_month(emission, month_kg, driver, getattr(own, driver), whole)


def _hour_equations(trail: Trail, line: Potline, emissions: Sequence[Emission], own: LineActivity) -> None:
    whole = trail.summary.activity if trail.summary else {}
    metal_t = emissions[0].activity or 0
    if "tapped_t" in whole:
        values = {"tapped_t": whole["tapped_t"], "cell_ka_s": own.cell_ka_s, "month_cell_ka_s": whole["cell_ka_s"]}
        if whole["cell_ka_s"]:
            formula = "{tapped_t} × {cell_ka_s} / {month_cell_ka_s}"
            trail.work([formulas.Worked("aluminium_t", formula, values, metal_t, "t")])
    else:
        _faraday(trail, own.cell_ka_s, metal_t, line)
    shared = "tapped_t" in whole or (line.pfc_method == "overvoltage" and whole.get("unmeasured_s"))
    for emission in emissions:
        method = emission.basis.method
        if method not in ("slope", "overvoltage", "measured"):
            trail.work(formulas.of_line(emission))
        elif shared or method == "measured" or not own.cell_s:
            trail.work([_share(trail, emission, own)])
        else:
            inputs = {
                "anode_effect_minutes": own.effect_s / 60,
                "overvoltage_vs": own.overvoltage_vs,
                "cell_days": own.cell_s / 86_400,
                "aem": pfc.anode_effect_minutes_per_cell_day(anode_effect_s=own.effect_s, cell_s=own.cell_s),
                "aeo_mv": pfc.overvoltage_mv(overvoltage_vs=own.overvoltage_vs, cell_s=own.cell_s),
            }
            trail.work(formulas.of_line(emission._replace(inputs=inputs)))


def hour(trail: Trail, line: Potline, emissions: Sequence[Emission]) -> None:
    db, span = trail.db, trail.span
    for own in potlines.hours.within(db, [(line.id, span)]):
        if emissions:
            _hour_equations(trail, line, emissions, own)
        trail.table("activity", "name value", list(own._asdict().items())[2:])
    _pots(trail)
    found = audit_trail.revisions(db, line.id, ["anode_effect", "line_status", "pot_status"], span)
    if _has_voltages(trail, line, span.start):
        _minutes(trail, line)
    else:
        earlier = Span(span.start - STATUS_STANDS, span.start + INSTANT)
        counts = [
            s.time for s in readings.in_force(db, LineStatus, [(line.id, earlier)]) if s.pots_operating is not None
        ]
        if counts and counts[-1] < span.start:
            found[:0] = audit_trail.revisions(db, line.id, ["line_status"], at(counts[-1]))
    trail.revisions(found)


def _kept(trail: Trail, span: Span) -> bool:
    """Whether the span still has all its voltages. If not, says so."""
    since = sources.states(trail.db, [trail.source])[trail.source].voltages_from
    if since and span.start < since:
        trail.notes.append(trail.words("dropped", trail.clock(since)))
        return False
    return True


def _minutes(trail: Trail, line: Potline) -> None:
    stretch = [(line.id, trail.span)]
    stored = {time: table for (_, time), table in scans.load(trail.db, stretch).items()}
    origins = audit_trail.origins(trail.db, {each for table in stored.values() for each in table.origins.tolist()})
    rows = []
    for minute in potlines.minutes.within(trail.db, stretch):
        raw: list[Cell] = [None] * 4
        if table := stored.get(minute.time):
            senders = trail.senders(table.origins.tolist(), origins)
            raw = [len(set(table.times_us.tolist())), int(table.revisions.max()), *senders]
        rows.append([trail.clock(minute.time), minute.observed_s, minute.cell_s, minute.cell_ka_s, *raw])
    trail.table("minutes", "time observed cell-time charge scans revision origin author", rows)
    if _kept(trail, trail.span) and stored:
        trail.notes.append(trail.words("pot-hint", trail.place.but(pot=line.pots[0]).command))


def _pot_scans(trail: Trail, pot: str, span: Span) -> Scans:
    """Every scan that names the pot, as two columns: the current, and its voltage."""
    pots = sources.states(trail.db, [trail.source])[trail.source].pots
    if pot not in pots:
        return joined([], 2)
    column, parts = pots.index(pot) + 1, []
    for table in scans.load(trail.db, [(trail.source, whole_minutes(span))]).values():
        if column < table.cells.shape[1]:
            parts.append(Scans(table.times_us, table.revisions, table.origins, table.cells[:, [0, column]]))
    own = joined(parts, 2)
    return own[(own.cells[:, 1] != UNNAMED) & (own.times_us >= micros(span.start)) & (own.times_us < micros(span.end))]


def _voltages(trail: Trail, line: Potline, span: Span, effect: Effect | None) -> None:
    own = _pot_scans(trail, trail.place.pot or "", span)
    standing = in_force(own)
    revision = dict(zip(standing.times_us.tolist(), standing.revisions.tolist(), strict=True))
    times = standing.times_us[standing.cells[:, 1] > NULL].tolist()
    following = dict(zip(times, [*times[1:], micros(FOREVER)], strict=False))
    origins = audit_trail.origins(trail.db, set(own.origins.tolist()))
    rows = []
    for time, own_revision, origin, (amperes, millivolts) in zip(
        own.times_us.tolist(), own.revisions.tolist(), own.origins.tolist(), own.cells.tolist(), strict=True
    ):
        volts, current = (value / 1000 if value > NULL else None for value in (millivolts, amperes))
        state = trail.words("in-force" if own_revision == revision[time] else "superseded")
        row: list[Cell] = [trail.clock(from_micros(time)), volts, current]
        if effect:
            row += None, None
            inside = micros(effect.time) <= time < micros(effect.ended) and own_revision == revision[time]
            if inside and volts is not None and time in following:  # popped, so that a duplicate is counted once
                seconds = (following.pop(time) - time) / 1e6
                seconds = seconds if seconds <= line.max_gap_s else line.scan_s
                row[-2:] = seconds, round((volts - (line.target_v or 0)) * seconds, 9)
        rows.append([*row, own_revision, state, *trail.senders([origin], origins)])
    summed = "stands overvoltage" if effect else ""
    trail.table("voltages", f"time volts current {summed} revision state origin author", rows)


def pot(trail: Trail, line: Potline) -> None:
    """One pot's hour, or one of its anode effects."""
    place, words = trail.place, trail.words
    if not place.effect:
        _effects(trail, [e for e in audit_trail.effects_in(trail.db, line.id, trail.span) if e.pot == place.pot])
        _kept(trail, trail.span)
        _voltages(trail, line, trail.span, None)
        return
    if not (found := potlines.stored_effects(trail.db, [(line.id, place.effect, place.pot or "")])):
        raise PotlineError(
            f"No anode effect of pot {place.pot!r} starts at {trail.clock(place.effect)}: "
            f"`{trail.at_hour(place.effect).command}` lists that hour's"
        )
    (effect,) = found
    _effects(trail, found)
    if not _has_voltages(trail, line, effect.time):
        every = audit_trail.revisions(trail.db, line.id, ["anode_effect"], at(effect.time))
        trail.revisions([reading for reading in every if reading.item == effect.pot])
        return
    duration, overvoltage = words.number(effect.duration_s), words.number(effect.overvoltage_vs or 0)
    trail.equations += (
        f"duration_s = Σ s [V > {words.number(line.trigger_v)}] = {duration} s",
        f"overvoltage_vs = Σ (V − {words.number(line.target_v or 0)}) × s = {overvoltage} V·s",
    )
    _kept(trail, at(effect.time))
    margin = timedelta(seconds=3 * line.scan_s)
    _voltages(trail, line, Span(effect.time - margin, effect.ended + margin), effect)
