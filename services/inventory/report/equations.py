"""A stored month's mass, computed again from its inputs and factors so that the workbook has its formula."""

from collections.abc import Callable, Mapping

from calculators import carbon_plant, combustion, electrolysis, fluorinated, pfc, stack
from factors import units
from services.inventory.report.figures import Figure, echo
from streams.emissions import Emission
from streams.stacks.masses import US_REFERENCE_C

STACK_METHODS = ("ideal-gas", "part-75", "part-98")


class Working:
    """One line of a monthly sheet. `steps` gathers its cells, by name, in the order in which they are used."""

    def __init__(self, emission: Emission, factors: Mapping[str, Figure], given: Callable[[str, float], Figure]):
        self.emission, self.factors, self._given = emission, factors, given
        self.method = emission.basis.method
        self.steps: dict[str, float] = {}

    def step(self, name: str, figure: float) -> float:
        return self.steps.setdefault(name, figure)

    def input(self, name: str) -> float:
        return self.step(name, self._given(name, (self.emission.inputs or {})[name]))

    def activity(self, name: str) -> float:
        return self.step(name, self._given(name, self.emission.activity or 0))

    def factor(self, name: str) -> float:
        return self.step(name, echo(self.factors[name]))

    def inputs(self) -> dict[str, float]:
        return {name: self.input(name) for name in self.emission.inputs or {}}

    def parameters(self) -> dict[str, float]:
        return {name: self.factor(name) for name in self.factors}

    def first_factor(self) -> float:
        return self.factor(self.emission.basis.factors[0].name)


def _anodes(w: Working) -> float:
    equation = electrolysis.prebake_co2_t if w.method == "prebake" else electrolysis.soderberg_co2_t
    return equation(aluminium_t=w.activity("aluminium_t"), **w.parameters()) * 1000


def _tier_1(w: Working) -> float:
    return w.activity("aluminium_t") * w.first_factor() * (1000 if w.emission.gas == "CO2" else 1)


def _slope(w: Working) -> float:
    aluminium_t = w.activity("aluminium_t")
    minutes = w.step("aem", w.input("anode_effect_minutes") / w.input("cell_days"))
    return pfc.slope_kg(slope=w.first_factor(), minutes_per_cell_day=minutes, aluminium_t=aluminium_t)


def _overvoltage(w: Working) -> float:
    aluminium_t = w.activity("aluminium_t")
    millivolts = pfc.overvoltage_mv(overvoltage_vs=w.input("overvoltage_vs"), cell_s=w.input("cell_days") * 86_400)
    return pfc.overvoltage_kg(
        overvoltage_mv=w.step("aeo_mv", millivolts),
        coefficient=w.first_factor(),
        current_efficiency_pct=w.factor("current_efficiency_pct"),
        aluminium_t=aluminium_t,
    )


def _pitch_coking(w: Working) -> float:
    green_t, baked_t = w.input("green_t"), w.input("baked_t")
    if "pitch_pct" in w.factors:
        pitch = {name: w.factor(name) for name in ("pitch_pct", "pitch_hydrogen_pct")}
        hydrogen_t = w.step("hydrogen_t", carbon_plant.pitch_hydrogen_t(green_t=green_t, **pitch))
    else:
        hydrogen_t = w.step("hydrogen_t", w.factor("hydrogen_t_per_t_green") * green_t)
    for name, tonnes in (("tar_t_per_t_baked", baked_t), ("tar_t_per_t_green", green_t)):
        if name in w.factors:
            w.step("tar_recovered_t", w.factor(name) * tonnes)
    tar_t = w.steps["tar_recovered_t"] if "tar_recovered_t" in w.steps else w.input("tar_recovered_t")
    masses = {"green_t": green_t, "baked_t": baked_t, "hydrogen_t": hydrogen_t, "tar_recovered_t": tar_t}
    return carbon_plant.pitch_coking_co2_t(**masses) * 1000


def _calcination(w: Working) -> float:
    burnt_t = w.step("carbon_burnt_t", carbon_plant.calcination_carbon_burnt_t(**w.inputs(), **w.parameters()))
    return carbon_plant.calcination_co2_t(carbon_burnt_t=burnt_t, green_coke_t=w.steps["green_coke_t"]) * 1000


def by_factor(emission: Emission, activity: float, factor: float, abatement_pct: float | None) -> float:
    """The kg from an activity in the factor's own unit."""
    to_kg = units.ratio(emission.basis.factors[0].unit, f"kg/{emission.basis.activity_unit}")
    kg_per_unit = factor * float(f"{to_kg:.14g}")
    if abatement_pct is None:
        return activity * kg_per_unit
    return combustion.combustion_kg(quantity=activity, factor_kg_per_unit=kg_per_unit, abatement_pct=abatement_pct)


def _burning(w: Working) -> float:
    activity, factor = w.activity("activity"), w.factor("factor")
    return by_factor(w.emission, activity, factor, w.factor("abatement_pct") if "abatement_pct" in w.factors else None)


def _in_duct_kg(w: Working, percent: float, volume_m3: float, value: Callable[[str], float]) -> float:
    if w.method == "ideal-gas":
        return stack.ideal_gas_kg(
            volume_fraction=percent / 100,
            volume_m3=volume_m3,
            molar_mass_g=value("molar_mass"),
            reference_c=value("reference_c"),
        )
    standard_m3 = stack.volume_at(volume=volume_m3, temperature_c=value("reference_c"), reference_c=US_REFERENCE_C)
    kg_per_ton = stack.KG_PER_SHORT_TON if w.method == "part-75" else 1000
    return value("constant") * percent * standard_m3 * units.ratio("m3", "ft3") * kg_per_ton


def _stack(w: Working) -> float | None:
    """A month is a sum of hours, and its mean concentration, weighted by flow, is the one that gives that sum."""
    volume_m3, plain = w.activity("volume_m3"), w.factors.__getitem__
    if not (kg_per_percent := _adjusted(w, _in_duct_kg(w, 1, volume_m3, plain), plain)):
        return None
    percent = w.step("concentration_pct", Figure(w.emission.mass_kg / kg_per_percent))
    return _in_duct_kg(w, percent, volume_m3, w.factor)


def _adjusted(w: Working, mass_kg: float, value: Callable[[str], float]) -> float:
    """With the factors that several methods have in common."""
    if (name := "collection_efficiency_pct") in w.factors:
        mass_kg = pfc.total_from_duct_kg(duct_kg=mass_kg, collection_efficiency_pct=value(name))
    for name in ("c2f6_ratio", "mass_fraction"):
        if name in w.factors:
            mass_kg *= value(name)
    if "biomass_pct" in w.factors:
        mass_kg *= value("biomass_pct") / 100 if w.emission.memo else 1 - value("biomass_pct") / 100
    return mass_kg


EQUATIONS: dict[str, Callable[[Working], float | None]] = {
    "prebake": _anodes,
    "soderberg": _anodes,
    "tier-1": _tier_1,
    "slope": _slope,
    "overvoltage": _overvoltage,
    "measured": lambda w: w.input("duct_kg"),
    "packing-coke": lambda w: carbon_plant.packing_coke_co2_t(**w.inputs(), **w.parameters()) * 1000,
    "pitch-coking": _pitch_coking,
    "carbon-balance": _calcination,
    "consumption": lambda w: echo(w.input("consumed_kg")),
    "stock-balance": lambda w: fluorinated.stock_balance_kg(**w.inputs()),
    "recharge": lambda w: echo(w.input("recharged_kg")),
    "leak-rate": lambda w: fluorinated.leak_kg(charge_kg=w.input("charge_kg"), leak_rate_pct=w.first_factor(), years=1),
    "disposal": lambda w: fluorinated.disposal_kg(retired_kg=w.input("retired_kg"), disposal_loss_pct=w.first_factor()),
    **dict.fromkeys(("site-factor", "fuel-based", "source-based", "carbon-content", "methane-content"), _burning),
    **dict.fromkeys(STACK_METHODS, _stack),
}


def mass_kg(working: Working) -> float | None:
    """None for a method that has no formula here."""
    found = EQUATIONS[working.method](working) if working.method in EQUATIONS else None
    return None if found is None else _adjusted(working, found, working.factor)


def derived_factor(emission: Emission, factors: Mapping[str, Figure]) -> float | None:
    """The emission factor of a fuel that is known by its carbon content."""
    if "oxidised_pct" in factors:
        return combustion.co2_factor_from_carbon(
            carbon_content=factors["carbon_content"], oxidised_pct=factors["oxidised_pct"]
        )
    if "factor_per_carbon_pct" in factors:
        unit = next(factor.unit for factor in emission.basis.factors if factor.name == "carbon_content")
        return factors["factor_per_carbon_pct"] * factors["carbon_content"] * (100 * units.ratio(unit, "kg/kg"))
    return None
