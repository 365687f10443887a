"""What is behind a stack's month and hour."""

from collections.abc import Sequence
from statistics import fmean, stdev

from services.inventory.audit import formulas
from services.inventory.audit.formulas import Worked
from services.inventory.audit.trail import Linked, Trail
from services.store import stacks
from streams.calendar import Span, at
from streams.emissions import Emission
from streams.plant.stack import Stack
from streams.stacks.hours import StackHour
from streams.stacks.substitutes import look_back_hours


def _bearing(trail: Trail, stack: Stack) -> list[StackHour]:
    """The hourly values that the gas asked for depends on."""
    others = {gas.lower() for gas in stack.gases if trail.place.gas not in (None, gas)}
    return [hour for hour in stacks.hours.within(trail.db, [(stack.id, trail.span)]) if hour.parameter not in others]


def _hours_table(trail: Trail, key: str, hours: Sequence[StackHour]) -> None:
    def row(hour: StackHour) -> Linked:
        return (trail.clock(hour.time), hour.parameter, hour.value, hour.rule), trail.at_hour(hour.time)

    trail.linked_table(key, "time parameter value rule", hours, row)


def month(trail: Trail, stack: Stack, emissions: Sequence[Emission]) -> None:
    for emission in emissions:
        formula = trail.words.decimal(formulas.stack_formula(stack, emission)).replace("{", "").replace("}", "")
        mass_kg = trail.words.number(emission.mass_kg)
        trail.equations.append(
            f"{emission.gas} = Σ {trail.words('hours')} [{formula}]\n"
            f"{' ' * len(emission.gas)} = {mass_kg} kg ({trail.words(emission.quality)})"
        )
    trail.table("activity", "name value", sorted(trail.summary.activity.items()) if trail.summary else ())
    _hours_table(trail, "substitutions", [hour for hour in _bearing(trail, stack) if hour.needs_substitute])


def _taken_from(trail: Trail, hour: StackHour) -> list[StackHour]:
    series = stacks.Series(trail.db, hour.source, hour.parameter)
    if hour.rule == "before-after":
        spans = [at(time) for time in (series.back(hour.time), series.next_valid(hour.time)) if time]
    elif hour.rule == "mean-plus-2-sigma":
        spans = [trail.year.span]
    elif hour.rule == "maximum-potential":
        spans = []
    else:
        spans = [Span(series.back(hour.time, look_back_hours(hour.parameter)) or hour.time, hour.time)]
    return [each for span in spans for each in series.within(span) if each.rule == "valid"]


def _substitute(trail: Trail, hour: StackHour, value: float, valid: Sequence[StackHour]) -> None:
    values = [each.value or 0 for each in valid]
    if hour.rule == "before-after" and valid:
        sides = {"before" if each.time < hour.time else "after": each.value or 0 for each in valid}
        formula = "({before} + {after}) / 2" if len(sides) == 2 else f"{{{min(sides)}}}"
        trail.work([Worked(hour.parameter, formula, sides, value)])
    elif hour.rule == "mean-plus-2-sigma" and valid:
        spread = {"mean": fmean(values), "sigma": stdev(values) if len(values) > 1 else 0}
        trail.work([Worked(hour.parameter, "{mean} + 2 × {sigma}", spread, value)])
    else:
        over = f" [{len(valid)} {trail.words('hours')}]" if valid else ""
        trail.equations.append(f"{hour.parameter} = {hour.rule}{over} = {trail.words.number(value)}")


def hour(trail: Trail, stack: Stack, emissions: Sequence[Emission]) -> None:
    parameters, behind = _bearing(trail, stack), []
    for own in parameters:
        if own.needs_substitute and own.value is not None:
            _substitute(trail, own, own.value, valid := _taken_from(trail, own))
            behind += valid
    for emission in emissions:
        trail.work(formulas.of_stack_hour(stack, emission, {own.parameter: own for own in parameters}))
    unit = {gas.lower(): unit for gas, unit in stack.gases.items()} | {"flow": stack.flow_unit, "moisture_pct": "%"}
    rows = ((h.parameter, h.value, unit.get(h.parameter), h.rule, h.operating_fraction) for h in parameters)
    trail.table("parameters", "parameter value unit rule operating", rows)
    _hours_table(trail, "substituted-from", behind)
    trail.readings(trail.span, "stack_reading")
