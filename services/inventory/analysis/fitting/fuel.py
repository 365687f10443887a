"""A fuel's own factors: from its carbon content (section 3.4.1.1), or from stack mass over fuel (3.4.1.2)."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from math import fsum

from calculators.combustion import co2_factor_from_carbon
from calculators.regression import Fit, mean_of, ratio_of_sums
from calculators.uncertainty import product_pct
from factors import units
from services.errors import PotlineError
from services.inventory.analysis.comparisons import sharing
from services.inventory.analysis.defaults import default_grams_per_unit
from services.inventory.analysis.fitting.snippet import comment, digits, inline, interval, uncertainty_lines
from services.store import checks
from services.store.database import Connection
from streams.emissions import CannotCompute
from streams.meters.fuel import fuel_rule
from streams.plant.meter import Meter
from streams.plant.model import Plant

FEWEST_DAYS = 3


def _where(meter: Meter, without_carbon: bool = False) -> str:
    remove = " Remove its carbon_content." * (without_carbon and meter.carbon_content is not None)
    return (
        f"Paste this among the keys of {meter.id!r}, in place of any of the same name. It holds for all years.{remove}"
    )


def _factors_line(meter: Meter, fitted: Mapping[str, str | None]) -> str:
    factors = {**{str(gas): text for gas, text in meter.factors.items()}, **fitted}
    return f"factors = {inline({gas: json.dumps(text, ensure_ascii=False) for gas, text in factors.items() if text})}"


def _carbon_contents(samples: Sequence[str]) -> tuple[list[float], str]:
    """In the unit of the first."""
    values: list[float] = []
    unit = ""
    for sample in samples:
        try:
            value, own = units.split_quantity(sample)
            value, own = (10 * value, "g/kg") if own == "%" else (value, own)
            top, bottom = map(units.dimension, units.split_ratio(own))
            if top != "mass" or value <= 0 or (bottom == "mass" and value * units.ratio(own, "kg/kg") > 1):
                raise ValueError("it is not a possible mass of carbon in an amount of fuel")
            values.append(value * units.ratio(own, unit := unit or own))
        except ValueError as error:
            raise PotlineError(f'--carbon {sample!r}: {error}. Give one such as "520 g/m3" or "86.5 %"') from None
    return values, unit


def from_carbon(
    plant: Plant, meter: Meter, samples: Sequence[str], year: int, oxidised_pct: float, measurement_pct: float | None
) -> str:
    """The lines for plant.toml, from one analysis of the fuel or the mean of several."""
    values, unit = _carbon_contents(samples)
    carbon = mean_of(values)
    content = f"{digits(carbon.value)} {unit}"
    changed = meter.model_copy(update={"factors": {}, "carbon_content": content, "oxidised_pct": oxidised_pct})
    try:
        rule = fuel_rule(plant.site, changed, "CO2", year)
        grams = 1000 * rule.kg_per_activity * rule.activity(1, 0, None)
    except CannotCompute as error:
        raise PotlineError(f"{meter.id} cannot use a carbon content in {unit}: {error}") from None
    factor = carbon.times(co2_factor_from_carbon(carbon_content=1, oxidised_pct=oxidised_pct))
    analyses = f"{carbon.samples} analyses" if carbon.samples > 1 else "one analysis"
    remarks = [
        f"Carbon in {unit}: {interval(carbon)}, from {analyses}.",
        f"CO2 in {unit}, with {oxidised_pct:g} % oxidised: {interval(factor)}.",
    ]
    if default := default_grams_per_unit(plant.site, meter, "CO2", year):
        remarks.append(
            f"The meter would take {digits(grams)} g/{meter.amount_unit}, {100 * (grams / default - 1):+z.1f} % from "
            f"the default of {digits(default)} for {year}."
        )
    known = [pct for pct in (carbon.uncertainty_pct, measurement_pct) if pct is not None]
    if measurement_pct is None:
        what = "the scatter alone" if known else "unknown"
        remarks.append(f"The uncertainty is {what}: give the laboratory's with --measurement-pct.")
    lines = [*map(comment, (*remarks, _where(meter))), f'carbon_content = "{content}"']
    lines += [
        f"oxidised_pct = {digits(oxidised_pct)}",
        *[_factors_line(meter, {"CO2": None})] * ("CO2" in meter.factors),
    ]
    return "\n".join((*lines, *uncertainty_lines(meter, {"CO2": product_pct(*known) if known else None}), ""))


def _burners(plant: Plant, meter: Meter, covered: Sequence[str]) -> list[Meter]:
    burners = []
    for name in covered:
        other = plant.meters.get(name)
        alike = ("fuel", "amount_unit", "reference_c", "abatement_pct")
        if not other or any(getattr(other, key) != getattr(meter, key) for key in alike):
            raise PotlineError(
                f"The stack of {meter.id} also measures {name}, so its mass cannot be set against one fuel: "
                "every source that it covers must be a meter with the same fuel, unit and abatement"
            )
        if other.kind == "quantity":
            raise PotlineError(f"{name} has deliveries, which give no hourly fuel flow: use --carbon")
        burners.append(other)
    return burners


def _daily_fit(
    db: Connection, plant: Plant, stacks: list[str], meters: list[str], gas: str, year: int
) -> tuple[Fit, int]:
    """In g per metered unit, with its hours. One hour's error is much like the next one's, so days are the samples."""
    days: dict[date, list[tuple[float, float]]] = defaultdict(list)
    hours = checks.stack_and_fuel(db, stacks, meters, gas, plant.calendar.year(year))
    for time, mass_kg, quantity in hours:
        days[plant.calendar.day_of(time)].append((quantity, 1000 * mass_kg))
    sums = [[fsum(column) for column in zip(*own, strict=True)] for own in days.values()]
    sums = [day for day in sums if any(day)]
    if sum(fuel > 0 for fuel, _ in sums) < FEWEST_DAYS or fsum(fuel for fuel, _ in sums) <= 0:
        raise PotlineError(
            f"{' and '.join(stacks)} has valid, unsubstituted {gas} together with metered fuel on fewer than "
            f"{FEWEST_DAYS} days of {year}: give another --year, or import the readings"
        )
    return ratio_of_sums([fuel for fuel, _ in sums], [grams for _, grams in sums]), len(hours)


def from_stack(db: Connection, plant: Plant, meter: Meter, year: int, measurement_pct: float | None) -> str:
    """The lines for plant.toml, for each gas of the fuel that a stack measures."""
    remarks, factors, fitted_pct = [], dict[str, str | None](), dict[str, float | None]()
    for gas in meter.gases:
        if not (first := next((s for s in plant.stack if meter.id in s.covers and gas in s.gases), None)):
            continue
        stacks, covered = sharing(plant.stack, first, gas)
        burners = _burners(plant, meter, covered)
        fit, hours = _daily_fit(db, plant, stacks, covered, gas, year)
        unit = f"g/{meter.amount_unit}"
        remarks.append(
            f"{gas} of {' + '.join(stacks)} over the fuel of {' + '.join(covered)}, in {unit}: {interval(fit)}, "
            f"from {hours:,} valid hours on {fit.samples} days of {year}."
        )
        if abated_pct := meter.abatement_pct.get(gas):
            if abated_pct == 100:
                raise PotlineError(f"{meter.id} abates 100 % of its {gas}, so the stack says nothing of its factor")
            fit = fit.times(100 / (100 - abated_pct))
            remarks.append(f"The stack is after the {abated_pct:g} % abatement, and the factor below is before it.")
        if default := default_grams_per_unit(plant.site, meter, gas, year):
            remarks.append(f"That is {100 * (fit.value / default - 1):+z.1f} % from the default of {digits(default)}.")
        of_stacks = [plant.sources[name].uncertainty for name in stacks]
        given = [[u.activity_pct for u in of_stacks], [u.factor_pct.get(gas) for u in of_stacks]]
        given.append([burner.uncertainty.activity_pct for burner in burners])
        if measurement_pct is not None:
            instruments = [measurement_pct]
        else:
            instruments = [max(filter(None, pcts), default=0) for pcts in given if None not in pcts]
            remarks.append(
                "Its uncertainty includes those of the stack's flow, its analyser and the meter."
                if len(instruments) == len(given)
                else "Its uncertainty is unknown, since plant.toml lacks the stack's or the meter's: give them, or "
                "--measurement-pct."
            )
        known = fit.uncertainty_pct is not None and (measurement_pct is not None or len(instruments) == len(given))
        fitted_pct[gas] = product_pct(fit.uncertainty_pct or 0, *instruments) if known else None
        factors[gas] = f"{digits(fit.value)} {unit}"
    if not factors:
        raise PotlineError(f"No stack covers {meter.id}: name it in a stack's covers, or give --carbon")
    lines = [*map(comment, (*remarks, _where(meter, "CO2" in factors))), _factors_line(meter, factors)]
    return "\n".join((*lines, *uncertainty_lines(meter, fitted_pct), ""))
