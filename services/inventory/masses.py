"""Stored masses, and single anode effects, in CO2e."""

from collections.abc import Iterable
from functools import cache

from factors.gwp import gwp
from services.store.outlook import Mass
from streams.calendar import DAY
from streams.emissions import CannotCompute
from streams.plant.model import Plant
from streams.plant.potline import Potline
from streams.potlines.activity import Effect, LineActivity
from streams.potlines.equations import Equations
from streams.records import Records

_potential = cache(gwp)


def co2e_t(plant: Plant, masses: Iterable[Mass]) -> float:
    return sum(mass.mass_kg * _potential(mass.gas, plant.site.gwp) for mass in masses) / 1000


def effect_co2e_kg(plant: Plant, line: Potline, effect: Effect) -> float | None:
    """One anode effect's PFCs by the line's own method, on Faraday production at plant.toml's current and efficiency.

    None where the method does not go by effects, or lacks an input.
    """
    if line.pfc_method not in ("slope", "overvoltage"):
        return None
    if line.pfc_method == "overvoltage" and effect.overvoltage_vs is None:
        return None
    site = next(values for period, values in line.site_periods(plant.calendar) if period.holds(effect.time))
    equations = Equations(line, plant.calendar.month_of(effect.time), Records(()), site)
    part = LineActivity(line.id, effect.time, effect_s=effect.duration_s, overvoltage_vs=effect.overvoltage_vs or 0)
    cell_s = DAY.total_seconds()  # any will do: the rate per cell-day falls as the metal rises
    try:
        terms = list(equations.anode_effects(part, cell_s, equations.faraday_t(cell_s * line.current_ka)))
    except CannotCompute:
        return None
    return sum(term.mass_kg * _potential(term.gas, plant.site.gwp) for term in terms)
