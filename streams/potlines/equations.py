"""Choosing a potline's equations and coefficients for a month, or for an hour of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from calculators import electrolysis, pfc
from streams.emissions import SITE, Basis, CannotCompute, Factor
from streams.plant.potline import Potline
from streams.potlines.activity import LineActivity
from streams.records import Records, listed, published, required, unit_in

_PREBAKE = ("net_anode_t_per_t", "anode_sulphur_pct", "anode_ash_pct", "anode_impurities_pct")
_SODERBERG = (
    "paste_t_per_t",
    "soluble_matter_kg_per_t",
    "binder_pct",
    "pitch_sulphur_pct",
    "pitch_ash_pct",
    "pitch_hydrogen_pct",
    "coke_sulphur_pct",
    "coke_ash_pct",
    "dust_carbon_t_per_t",
)
_SITE_UNITS = {
    "slope_cf4": "kg/t per minute/cell-day",
    "slope_c2f6": "kg/t per minute/cell-day",
    "overvoltage_cf4": "kg/t per mV",
    "c2f6_ratio": "kg/kg",
}


class Term(NamedTuple):
    """A mass. `driver` names the activity in proportion to which it is shared among hours."""

    category: str
    gas: str
    basis: Basis
    mass_kg: float
    driver: str
    inputs: dict[str, float]
    substituted: bool = False


@dataclass(frozen=True)
class Equations:
    """A line's equations in one month, under one set of site coefficients."""

    line: Potline
    month: date
    records: Records
    site: Mapping[str, float]

    def _parameter(self, name: str) -> Factor | None:
        return self.records.parameter(self.month, name, self.line) or self._default(name)

    def _default(self, name: str) -> Factor | None:
        return published(self.line.coefficients, self.line.technology, name)

    def _coefficient(self, name: str) -> Factor | None:
        if name in self.site:
            return Factor(name, self.site[name], _SITE_UNITS.get(name, unit_in(name)), SITE)
        return self._default(name)

    def _whole(self, name: str) -> tuple[float, tuple[Factor, ...]]:
        """A coefficient for all that the pots emit. A site's own, measured in the duct, misses what the hoods do."""
        factor = self._coefficient(name)
        if factor is None:
            raise CannotCompute(f"no {name} holds at this date: give one in plant.toml")
        if name in self.site and (hoods := self._coefficient("collection_efficiency_pct")):
            return pfc.total_from_duct_kg(duct_kg=factor.value, collection_efficiency_pct=hoods.value), (factor, hoods)
        return factor.value, (factor,)

    @property
    def efficiency(self) -> Factor:
        return required("current_efficiency_pct", self._parameter("current_efficiency_pct"))

    def faraday_t(self, cell_ka_s: float) -> float:
        return electrolysis.faraday_aluminium_t(cell_ka_s=cell_ka_s, current_efficiency_pct=self.efficiency.value)

    def anode_co2(self, aluminium_t: float) -> Iterator[Term]:
        names = _SODERBERG if self.line.soderberg else _PREBAKE
        if self._parameter(names[0]) is None:
            factor = required(names[0], self._default("tier1_co2_t_per_t"))
            basis, co2_t = Basis("tier-1", "t", (factor,)), factor.value * aluminium_t
        else:
            factors = tuple(required(name, self._parameter(name)) for name in names)
            values = {factor.name: factor.value for factor in factors}
            equation = electrolysis.soderberg_co2_t if self.line.soderberg else electrolysis.prebake_co2_t
            basis = Basis("soderberg" if self.line.soderberg else "prebake", "t", factors)
            co2_t = equation(aluminium_t=aluminium_t, **values)
            if co2_t < 0:
                raise CannotCompute(f"the anodes hold less than no carbon, with {listed(values)}")
        yield Term("anode-consumption", "CO2", basis, 1000 * co2_t, "cell_ka_s", {})

    def per_tonne(self, aluminium_t: float) -> Iterator[Term]:
        """The PFCs that go by production alone."""
        rows = [("anode-effects", "CF4", "tier1_cf4_kg_per_t"), ("anode-effects", "C2F6", "tier1_c2f6_kg_per_t")]
        rows = rows if self.line.pfc_method == "tier-1" else []
        if self.line.pfc_method != "measured" and self._coefficient("low_voltage_cf4_kg_per_t"):
            rows.append(("low-voltage-anode-effects", "CF4", "low_voltage_cf4_kg_per_t"))
        for category, gas, name in rows:
            kg_per_t, factors = self._whole(name)
            yield Term(category, gas, Basis("tier-1", "t", factors), kg_per_t * aluminium_t, "cell_ka_s", {})

    def measured(self, gas: str, duct_kg: float) -> Iterator[Term]:
        hoods = required("collection_efficiency_pct", self._coefficient("collection_efficiency_pct"))
        mass_kg = pfc.total_from_duct_kg(duct_kg=duct_kg, collection_efficiency_pct=hoods.value)
        yield Term("anode-effects", gas, Basis("measured", "t", (hoods,)), mass_kg, "cell_ka_s", {"duct_kg": duct_kg})

    def anode_effects(self, part: LineActivity, cell_s: float, aluminium_t: float) -> Iterator[Term]:
        """PFCs from the effects of `part`, over the cell time and metal of the whole period that it is part of."""
        if not cell_s:
            lacking = "voltages or line_status readings"
            raise CannotCompute(
                f"there is metal or an anode effect, and no cell time to set it against: send {lacking}"
            )
        if self.line.pfc_method == "slope":
            terms = list(self._slope(part, cell_s, aluminium_t))
        else:
            terms = list(self._overvoltage(part, cell_s, aluminium_t))
        yield from terms
        if all(term.gas == "CF4" for term in terms):
            ratio = required("c2f6_ratio", self._coefficient("c2f6_ratio"))
            for cf4 in terms:
                basis = Basis(cf4.basis.method, "t", (*cf4.basis.factors, ratio))
                yield cf4._replace(gas="C2F6", basis=basis, mass_kg=cf4.mass_kg * ratio.value)

    def _slope(self, part: LineActivity, cell_s: float, aluminium_t: float) -> Iterator[Term]:
        minutes = pfc.anode_effect_minutes_per_cell_day(anode_effect_s=part.effect_s, cell_s=cell_s)
        inputs = {"anode_effect_minutes": part.effect_s / 60, "cell_days": cell_s / 86_400, "aem": minutes}
        own_slope = "slope_c2f6" in self.site or ("c2f6_ratio" not in self.site and self._default("slope_c2f6"))
        for gas in ("CF4", "C2F6") if own_slope else ("CF4",):
            slope, factors = self._whole(f"slope_{gas.lower()}")
            mass_kg = pfc.slope_kg(slope=slope, minutes_per_cell_day=minutes, aluminium_t=aluminium_t)
            yield Term("anode-effects", gas, Basis("slope", "t", factors), mass_kg, "effect_s", inputs)

    def _overvoltage(self, part: LineActivity, cell_s: float, aluminium_t: float) -> Iterator[Term]:
        coefficient, factors = self._whole("overvoltage_cf4")
        volt_seconds = {"overvoltage_vs": part.overvoltage_vs}
        if part.unmeasured_s:
            measured_s = part.effect_s - part.unmeasured_s
            if measured_s < 1e-6:
                raise CannotCompute("the overvoltage method needs overvoltage_vs, and no anode effect came with it")
            volt_seconds["unmeasured_s"] = part.overvoltage_vs / measured_s * part.unmeasured_s
        for driver, overvoltage_vs in volt_seconds.items():
            millivolts = pfc.overvoltage_mv(overvoltage_vs=overvoltage_vs, cell_s=cell_s)
            mass_kg = pfc.overvoltage_kg(
                coefficient=coefficient,
                overvoltage_mv=millivolts,
                current_efficiency_pct=self.efficiency.value,
                aluminium_t=aluminium_t,
            )
            basis = Basis("overvoltage", "t", (*factors, self.efficiency))
            inputs = {"overvoltage_vs": overvoltage_vs, "cell_days": cell_s / 86_400, "aeo_mv": millivolts}
            yield Term("anode-effects", "CF4", basis, mass_kg, driver, inputs, driver == "unmeasured_s")
