"""Each method's equation as text, with its numbers filled in. The results are the stored ones, never computed here."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from calculators.carbon_plant import METHANE_AND_TAR_IN_GREEN_COKE
from calculators.electrolysis import FARADAY_KG_PER_KA_DAY
from calculators.stack import KG_PER_SHORT_TON, MOLAR_VOLUME_L, ZERO_C_IN_K
from factors import units
from services.inventory.audit.words import Words
from streams.emissions import Emission
from streams.plant.stack import Stack
from streams.stacks.hours import StackHour
from streams.stacks.masses import US_REFERENCE_C


class Worked(NamedTuple):
    """`formula` names its `values` in braces."""

    name: str
    formula: str
    values: Mapping[str, float]
    result: float
    unit: str = ""

    def text(self, words: Words) -> str:
        formula, indent = words.decimal(self.formula), " " * len(self.name)
        numbers = {name: f"({words.number(v)})" if v < 0 else words.number(v) for name, v in self.values.items()}
        steps = formula.format_map({name: name for name in self.values}), formula.format_map(numbers)
        sides = dict.fromkeys((*steps, words.number(self.result)))
        return (f"{self.name} = " + f"\n{indent} = ".join(sides) + f" {self.unit}").rstrip()


_CARBON = "44 / 12 × 1000"
_PASTE = "{paste_t_per_t} × {aluminium_t}"
_LINES = {
    "prebake": "{net_anode_t_per_t} × {aluminium_t}"
    " × (100 − {anode_sulphur_pct} − {anode_ash_pct} − {anode_impurities_pct}) / 100 × " + _CARBON,
    "soderberg": f"({_PASTE} − {{soluble_matter_kg_per_t}} × {{aluminium_t}} / 1000"
    f" − {{binder_pct}} / 100 × {_PASTE} × ({{pitch_sulphur_pct}} + {{pitch_ash_pct}} + {{pitch_hydrogen_pct}}) / 100"
    f" − (100 − {{binder_pct}}) / 100 × {_PASTE} × ({{coke_sulphur_pct}} + {{coke_ash_pct}}) / 100"
    f" − {{dust_carbon_t_per_t}} × {{aluminium_t}}) × {_CARBON}",
    "tier-1": "{FIRST} × {aluminium_t}",
    "slope": "{FIRST} × {aem} × {aluminium_t}",
    "overvoltage": "{FIRST} × {aeo_mv} / {current_efficiency_pct} × {aluminium_t}",
    "measured": "{duct_kg}",
}
_PROCESSES = {
    "packing-coke": "{packing_coke_t_per_t} × {baked_t}"
    " × (100 − {packing_ash_pct} − {packing_sulphur_pct} − {packing_impurities_pct}) / 100 × " + _CARBON,
    "pitch-coking": "({green_t} − {baked_t} − {hydrogen_t} − {tar_recovered_t}) × " + _CARBON,
    "carbon-balance": "(({green_coke_t} × (100 − {moisture_pct} − {volatiles_pct} − {green_sulphur_pct}) / 100"
    " − ({calcined_t} + {undercalcined_t} + {dust_t}) × (100 − {calcined_sulphur_pct}) / 100) × 44 / 12"
    f" + {{green_coke_t}} × {METHANE_AND_TAR_IN_GREEN_COKE} × 44 / 16) × 1000",
    "consumption": "{consumed_kg}",
    "stock-balance": "{opening_stock_kg} + {purchased_kg} − {returned_kg} − {closing_stock_kg}",
    "recharge": "{recharged_kg}",
    "leak-rate": "{charge_kg_years} × {leak_rate_pct} / 100",
    "disposal": "{retired_kg} × {disposal_loss_pct} / 100",
    "site-factor": "{activity} × {factor}",
}
# What a factor does to any equation whose basis has it.
_TAILS = {
    "collection_efficiency_pct": " × 100 / {collection_efficiency_pct}",
    "c2f6_ratio": " × {c2f6_ratio}",
    "mass_fraction": " × {mass_fraction}",
    "abatement_pct": " × (1 − {abatement_pct} / 100)",
}
# Inputs that were themselves computed, where the basis has the factor that they were computed with.
_BAKING_DEFAULTS = {
    "hydrogen_t_per_t_green": ("hydrogen_t", "{hydrogen_t_per_t_green} × {green_t}"),
    "pitch_pct": ("hydrogen_t", "{pitch_hydrogen_pct} / 100 × {pitch_pct} / 100 × {green_t}"),
    "tar_t_per_t_baked": ("tar_recovered_t", "{tar_t_per_t_baked} × {baked_t}"),
    "tar_t_per_t_green": ("tar_recovered_t", "{tar_t_per_t_green} × {green_t}"),
}


def _values(emission: Emission, **more: float) -> dict[str, float]:
    return {factor.name: factor.value for factor in emission.basis.factors} | (emission.inputs or {}) | more


def _mass(emission: Emission, formula: str, values: Mapping[str, float]) -> Worked:
    tails = (_TAILS.get(factor.name, "") for factor in emission.basis.factors)
    return Worked(emission.gas, formula + "".join(tails), values, emission.mass_kg, "kg")


def times(ratio: float) -> str:
    """A change of unit."""
    return "" if abs(ratio - 1) < 1e-12 else f" × {ratio:.10g}"


def faraday(cell_ka_s: float, current_efficiency_pct: float, aluminium_t: float) -> Worked:
    formula = f"{FARADAY_KG_PER_KA_DAY} × {{cell_ka_s}} / 86400 × {{current_efficiency_pct}} / 100 / 1000"
    values = {"cell_ka_s": cell_ka_s, "current_efficiency_pct": current_efficiency_pct}
    return Worked("aluminium_t", formula, values, aluminium_t, "t")


def of_line(emission: Emission) -> Iterator[Worked]:
    method, values = emission.basis.method, _values(emission, aluminium_t=emission.activity or 0)
    if method == "slope":
        yield Worked("aem", "{anode_effect_minutes} / {cell_days}", values, values["aem"])
    if method == "overvoltage":
        yield Worked("aeo_mv", "1000 × {overvoltage_vs} / (86400 × {cell_days})", values, values["aeo_mv"], "mV")
    first = emission.basis.factors[0].name
    in_kg = " × 1000" * (first == "tier1_co2_t_per_t")
    yield _mass(emission, _LINES[method].replace("FIRST", first) + in_kg, values)


def share_of_month(emission: Emission, month_kg: float, driver: str, own: float, whole: float) -> Worked:
    """An hour of a month that was computed as a whole."""
    values = {"month_kg": month_kg, driver: own, f"month_{driver}": whole}
    formula = f"{{month_kg}} × {{{driver}}} / {{month_{driver}}}" if whole else "{month_kg} × 0"
    return Worked(emission.gas, formula, values, emission.mass_kg, "kg")


def of_process(emission: Emission) -> Iterator[Worked]:
    basis, values = emission.basis, _values(emission, charge_kg_years=emission.activity or 0)
    for factor in basis.factors:
        if factor.name in _BAKING_DEFAULTS:
            name, formula = _BAKING_DEFAULTS[factor.name]
            yield Worked(name, formula, values, values[name], "t")
    formula = _PROCESSES[basis.method]
    if basis.method == "site-factor":
        formula += times(units.ratio(basis.factors[0].unit, f"kg/{basis.activity_unit}"))
    yield _mass(emission, formula, values)


def of_meter(emission: Emission) -> Iterator[Worked]:
    values, factor = _values(emission, activity=emission.activity or 0), emission.basis.factors[0]
    if emission.basis.method == "carbon-content":
        yield Worked("factor", "44 / 12 × {carbon_content} × {oxidised_pct} / 100", values, factor.value, factor.unit)
    elif "factor_per_carbon_pct" in values:
        carbon = next(each for each in emission.basis.factors if each.name == "carbon_content")
        formula = "{factor_per_carbon_pct} × {carbon_content}" + times(100 * units.ratio(carbon.unit, "kg/kg"))
        yield Worked("factor", formula, values, factor.value, factor.unit)
    yield _mass(emission, "{activity} × {factor}" + times(units.ratio(units.split_ratio(factor.unit)[0], "kg")), values)


def stack_formula(stack: Stack, emission: Emission) -> str:
    """Of one hour."""
    concentration = f"{{{emission.gas.lower()}}}"
    if stack.concentration_basis != stack.flow_basis:
        concentration += f" {'×' if stack.flow_basis == 'wet' else '/'} (1 − {{moisture_pct}} / 100)"
    in_ppm = any(name == emission.gas and unit == "ppm" for name, unit in stack.gases.items())
    kelvin = f"({ZERO_C_IN_K} + {{reference_c}})"
    if emission.basis.method == "ideal-gas":
        molar_volume = f"({MOLAR_VOLUME_L} × {kelvin} / {ZERO_C_IN_K})"
        formula = f"{concentration} / {1_000_000 if in_ppm else 100} × {{volume_m3}} × {{molar_mass}} / {molar_volume}"
    else:
        cubic_feet = f"{{volume_m3}} × {ZERO_C_IN_K + US_REFERENCE_C} / {kelvin}{times(units.ratio('m3', 'ft3'))}"
        in_kg = times(KG_PER_SHORT_TON if emission.basis.method == "part-75" else 1000)
        formula = f"{{constant}} × {concentration}{' / 10000' * in_ppm} × {cubic_feet}{in_kg}"
    if any(factor.name == "biomass_pct" for factor in emission.basis.factors):
        formula += " × {biomass_pct} / 100" if emission.memo else " × (1 − {biomass_pct} / 100)"
    return _mass(emission, formula, {}).formula


def of_stack_hour(stack: Stack, emission: Emission, parameters: Mapping[str, StackHour]) -> Iterator[Worked]:
    flow = parameters["flow"]
    values = _values(emission, **{name: hour.value for name, hour in parameters.items() if hour.value is not None})
    volume_m3 = emission.activity or 0
    values |= {"operating_fraction": flow.operating_fraction, "length_s": flow.length_s, "volume_m3": volume_m3}
    if flow.rule == "off":
        yield Worked(emission.gas, "{operating_fraction}", values, emission.mass_kg, "kg")
        return
    formula = "{flow}" + times(units.ratio(stack.flow_unit, "m3/h")) + " × {operating_fraction} × {length_s} / 3600"
    yield Worked("volume_m3", formula, values, volume_m3, "m3")
    yield Worked(emission.gas, stack_formula(stack, emission), values, emission.mass_kg, "kg")
