"""From a stack's hours to its emissions."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from calculators import stack as equations
from calculators.pfc import total_from_duct_kg
from factors import units
from streams.emissions import SITE, Basis, Emission, Factor, Memo, Note, Quality, SourceMonth
from streams.plant.meter import Meter
from streams.plant.model import PFCS, Plant
from streams.plant.potline import Potline
from streams.plant.process import Process
from streams.plant.stack import Stack
from streams.stacks.hours import StackHour

US_REFERENCE_C = 20


class StackTime(NamedTuple):
    """A month's seconds, by the worst of each hour's parameters."""

    off_s: float
    valid_s: float
    substituted_s: float
    missing_s: float


@lru_cache(maxsize=1024)
def _basis(equation: str, gas: str, reference_c: float, extra: tuple[Factor, ...]) -> Basis:
    constant = {
        "part-75": Factor("constant", 5.7e-7, "short_ton/ft3 per %", "40 CFR 75"),
        "part-98": Factor("constant", 5.18e-7, "t/ft3 per %", "40 CFR 98"),
    }.get(equation) or Factor("molar_mass", equations.MOLAR_MASS_G[gas], "g/mol", "Standard atomic weights")
    return Basis(equation, "m3", (constant, Factor("reference_c", reference_c, "°C", SITE), *extra))


class Masses:
    def __init__(self, plant: Plant, stack: Stack) -> None:
        self.stack = stack
        covered = [plant.sources[name] for name in stack.covers]
        self.lines = [source for source in covered if isinstance(source, Potline)]
        self.hoods = self.lines[0].hoods(plant.calendar) if self.lines else []
        all_biomass = bool(covered) and all(isinstance(source, Meter) and source.burns_biomass for source in covered)
        self.biomass_pct = 100 * all_biomass if stack.biomass_pct is None else stack.biomass_pct
        kinds = [source.kind for source in covered if isinstance(source, Process)]
        self.co2_category = "anode-consumption" if self.lines else kinds[0] if kinds else "stationary-combustion"

    def of(self, hours: Iterable[StackHour]) -> Iterator[Emission]:
        by_time: dict[datetime, dict[str, StackHour]] = {}
        for hour in hours:
            by_time.setdefault(hour.time, {})[hour.parameter] = hour
        for parameters in by_time.values():
            for gas in self.stack.gases:
                yield from self._gas(gas, parameters)

    def _gas(self, gas: str, parameters: Mapping[str, StackHour]) -> Iterator[Emission]:
        inputs = [hour for name, hour in parameters.items() if name in (gas.lower(), "flow", "moisture_pct")]
        values = {hour.parameter: hour.value for hour in inputs if hour.value is not None}
        hour = inputs[0]
        if hour.rule != "off" and len(values) < len(inputs):
            return
        equation = self.stack.equation if gas == "CO2" else "ideal-gas"
        mass_kg, volume_m3 = (0.0, 0.0) if hour.rule == "off" else self._mass(gas, equation, hour, values)
        quality: Quality = "substituted" if any(each.needs_substitute for each in inputs) else "measured"
        extra: tuple[Factor, ...] = ()
        shares: dict[Memo, float] = {"": 1}
        if gas in PFCS and (hoods := [pct for start, pct in self.hoods if start <= hour.time]):
            mass_kg = total_from_duct_kg(duct_kg=mass_kg, collection_efficiency_pct=hoods[-1])
            extra = (Factor("collection_efficiency_pct", hoods[-1], "%", SITE),)
        elif gas == "CO2" and self.biomass_pct:
            shares = {"": 1 - self.biomass_pct / 100, "biomass": self.biomass_pct / 100}
            extra = (Factor("biomass_pct", self.biomass_pct, "%", SITE),)
        category = "anode-effects" if gas in PFCS else self.co2_category if gas == "CO2" else "stationary-combustion"
        basis = _basis(equation, gas, self.stack.reference_c, extra)
        quality = "provisional" if hour.in_progress else quality
        for memo, share in shares.items():
            if share:
                yield Emission(hour.source, hour.time, category, gas, memo, quality, basis, share * mass_kg, volume_m3)

    def _mass(self, gas: str, equation: str, hour: StackHour, values: Mapping[str, float]) -> tuple[float, float]:
        stack = self.stack
        in_ppm = any(name == gas and unit == "ppm" for name, unit in stack.gases.items())
        fraction = values[gas.lower()] / (1e6 if in_ppm else 100)
        if stack.concentration_basis != stack.flow_basis:
            to_flow_basis = equations.wet_from_dry if stack.flow_basis == "wet" else equations.dry_from_wet
            fraction = to_flow_basis(concentration=fraction, moisture_pct=values["moisture_pct"])
        hours = hour.operating_fraction * hour.length_s / 3600
        volume_m3 = values["flow"] * units.ratio(stack.flow_unit, "m3/h") * hours
        if equation == "ideal-gas":
            molar_mass_g = equations.MOLAR_MASS_G[gas]
            return equations.ideal_gas_kg(
                volume_fraction=fraction, volume_m3=volume_m3, molar_mass_g=molar_mass_g, reference_c=stack.reference_c
            ), volume_m3
        standard_m3 = equations.volume_at(volume=volume_m3, temperature_c=stack.reference_c, reference_c=US_REFERENCE_C)
        regulation = equations.part_75_co2_kg if equation == "part-75" else equations.part_98_co2_kg
        return regulation(co2_pct=100 * fraction, volume_scf=standard_m3 * units.ratio("m3", "ft3")), volume_m3

    def month(self, month: date, time: StackTime) -> SourceMonth:
        notes = []
        if time.missing_s:
            cause = "a parameter has no valid hour to substitute from"
            cause += ", or needs maximum_potential in plant.toml" * (self.stack.substitution == "part-75")
            notes.append(Note("not-computed", f"{time.missing_s / 3600:.4g} h not computed: {cause}", gap=True))
        if self.lines and not self.hoods and self.stack.gases.keys() & set(PFCS):
            text = "PFCs that escape the hoods are left out: give the potline a collection_efficiency_pct"
            notes.append(Note("no-collection-efficiency", text, gap=True))
        return SourceMonth(self.stack.id, month, time.off_s + time.valid_s, time.substituted_s, time._asdict(), notes)
