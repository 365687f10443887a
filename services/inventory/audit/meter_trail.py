"""What is behind a meter's month and hour."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from math import fsum, isclose

from services.inventory.audit import formulas
from services.inventory.audit.explanation import Cell
from services.inventory.audit.formulas import Worked
from services.inventory.audit.trail import Linked, Trail
from services.store import meters
from streams.calendar import INSTANT, Span
from streams.emissions import CannotCompute, Emission
from streams.meters.fuel import fuel_rule
from streams.meters.hours import MeterHour
from streams.meters.register import Step
from streams.plant.meter import Meter


def _activity(trail: Trail, meter: Meter, emission: Emission, net: Sequence[MeterHour]) -> Worked | None:
    """From the net quantity to the factor's unit. None if today's hours or tables no longer give a sealed activity."""
    rule = fuel_rule(trail.year.plant.site, meter, emission.gas, trail.year.number)
    values, formula = {"net_quantity": fsum(hour.quantity for hour in net)}, "{net_quantity}"
    if rule.hhv_power:
        sign, known = "×" if rule.hhv_power > 0 else "/", [(h.quantity_with_hhv, h.hhv) for h in net if h.hhv]
        terms = []
        with_hhv, heat = fsum(q for q, _ in known), fsum(q * hhv**rule.hhv_power for q, hhv in known)
        if with_hhv and heat:
            values |= {"quantity_with_hhv": with_hhv, "mean_hhv": (heat / with_hhv) ** rule.hhv_power}
            terms.append(f"{{quantity_with_hhv}} {sign} {{mean_hhv}}")
        if rule.default_hhv and not (terms and isclose(with_hhv, values["net_quantity"])):
            values["default_hhv"] = rule.default_hhv
            rest = "({net_quantity} − {quantity_with_hhv})" if terms else "{net_quantity}"
            terms.append(f"{rest} {sign} {{default_hhv}}")
        formula = f"({' + '.join(terms)})" if len(terms) > 1 else terms[0] if terms else "0"
    total = 0.0
    for own in net:
        with suppress(CannotCompute):  # such an hour has no emission either
            total += rule.activity(own.quantity, own.quantity_with_hhv, own.hhv)
    if not isclose(total, emission.activity or 0, rel_tol=1e-9, abs_tol=1e-9):
        return None
    unit = emission.basis.activity_unit
    return Worked("activity", formula + formulas.times(rule.scale), values, emission.activity or 0, unit)


def _equations(trail: Trail, meter: Meter, emissions: Sequence[Emission]) -> None:
    net = meters.net_hours.within(trail.db, [(meter.id, trail.span)])
    for emission in emissions:
        own = net
        if len({each.memo for each in emissions if each.gas == emission.gas}) > 1 or trail.place.memo is not None:
            covered = emission.memo == "covered"
            if emission.memo not in ("purchases", "electricity"):
                own = [hour for hour in net if trail.year.plant.covered(meter.id, emission.gas, hour.time) == covered]
        with suppress(CannotCompute):
            trail.work(filter(None, [_activity(trail, meter, emission, own)]))
        trail.work(formulas.of_meter(emission))


def _quantities(trail: Trail, meter: Meter) -> None:
    def row(part: tuple[Meter, str]) -> Linked:
        each, role = part
        total = meters.total(trail.db, meters.NET if role == "net" else meters.METERED, each.id, trail.span)
        link = trail.place.but(source=each.id, category=None, method=None, memo=None) if each is not meter else None
        quantity = total.quantity if total.hours else None
        return (each.id, trail.words(role), quantity, each.amount_unit, total.observed_s), link

    children = trail.year.plant.children(meter)
    parts = [(meter, "metered"), *((child, "sub-meter") for child in children), *[(meter, "net")] * bool(children)]
    trail.linked_table("quantities", "source role quantity unit observed", parts, row)


def _step(trail: Trail, step: Step) -> list[Cell]:
    return [trail.clock(step.time), trail.clock(step.ended), step.kind, step.quantity]


def _steps(trail: Trail, meter: Meter) -> list[Step]:
    (steps,) = meters.steps_over(trail.db, [(meter.id, trail.span)])
    return [step for step in steps if step.ended > trail.span.start]


def month(trail: Trail, meter: Meter, emissions: Sequence[Emission]) -> None:
    _equations(trail, meter, emissions)
    _quantities(trail, meter)
    faults = (step for step in _steps(trail, meter) if step.kind != "rise")
    trail.linked_table("faults", "start end type quantity", faults, lambda s: (_step(trail, s), trail.at_hour(s.time)))
    if meter.kind == "quantity":
        trail.readings(trail.span, "meter_reading")


def hour(trail: Trail, meter: Meter, emissions: Sequence[Emission]) -> None:
    _equations(trail, meter, emissions)
    _quantities(trail, meter)
    span, rows = trail.span, []
    if meter.kind == "rate":
        span = Span(span.start - timedelta(seconds=meter.interval_s or 0) + INSTANT, span.end)
    for step in _steps(trail, meter):
        whole = Span(step.time, step.ended)
        share = inside.seconds / whole.seconds if (inside := whole.within(trail.span)) else 0
        rows.append([*_step(trail, step), None if step.quantity is None else share * step.quantity])
        span = Span(min(span.start, step.time), max(span.end, step.ended + INSTANT))
    trail.table("steps", "start end type quantity in-hour", rows)
    trail.readings(span, "meter_reading")
