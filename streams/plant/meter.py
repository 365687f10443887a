"""[[meter]] in plant.toml."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from factors import fuels, units
from streams.fields import Efficiency, Name, Percent, Positive
from streams.plant.source import SiteFactor, SourceSettings, Unit, ratio_of

FuelGas = Literal["CO2", "CH4", "N2O", "CO2e"]


class Meter(SourceSettings):
    fuel: Name
    use: Name = "industrial"
    technology: str = ""
    kind: Literal["register", "rate", "quantity"]
    unit: Unit
    interval_s: Annotated[float, Field(gt=0, le=32 * 86_400)] | None = None
    parent: Name | None = None
    purchases_for: Name | None = None
    rollover_at: Positive | None = None
    max_per_hour: Positive | None = None
    max_gap_days: Annotated[float, Field(ge=1, le=3660)] = 732
    reference_c: Annotated[float, Field(ge=-10, le=40)] = 15
    hhv: Positive | None = None
    hhv_unit: Unit | None = None
    density: Annotated[str, AfterValidator(ratio_of("mass", "0.51 kg/L"))] | None = None
    factors: dict[FuelGas, SiteFactor] = {}
    carbon_content: Annotated[str, AfterValidator(ratio_of("mass", "750 g/kg"))] | None = None
    oxidised_pct: Efficiency = 100
    abatement_pct: dict[FuelGas, Percent] = {}
    methane_pct: Annotated[float, Field(gt=1, le=100)] | None = None
    biomass: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _heat_value_with_its_unit(cls, table: object) -> object:
        if isinstance(table, dict) and isinstance(table.get("hhv"), str):
            value, unit = units.split_quantity(table["hhv"])
            wanted = table.get("hhv_unit") or unit
            return table | {"hhv": value * units.ratio(unit, str(wanted)), "hhv_unit": wanted}
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._unit_fits_kind()
        if (self.kind == "rate") != (self.interval_s is not None):
            raise ValueError('interval_s, the seconds that one reading stands for, goes with kind = "rate", always')
        if self.kind != "register" and self.rollover_at:
            raise ValueError('rollover_at goes with kind = "register" only')
        if self.kind == "quantity" and self.max_per_hour:
            raise ValueError("max_per_hour goes with a register or a rate only")
        if self.hhv and not self.hhv_unit:
            raise ValueError('hhv needs hhv_unit, such as "MJ/m3"')
        heat = [units.dimension(part) for part in units.split_ratio(self.hhv_unit or "MJ/m3")]
        if heat not in (["energy", "volume"], ["energy", "mass"]):
            raise ValueError(f'hhv_unit = {self.hhv_unit!r}: give an energy over a volume or a mass, such as "MJ/m3"')
        if self.density and not units.split_quantity(self.density)[0]:
            raise ValueError("density must be above zero")
        if self.carbon_content and "CO2" in self.factors:
            raise ValueError("carbon_content and factors.CO2 both set the CO2 factor: keep one")
        if self.fuel == "biogas" and not (self.methane_pct and units.dimension(self.amount_unit) == "volume"):
            raise ValueError("biogas is metered by volume, and needs methane_pct, its methane content by volume")
        if unused := (self.factors.keys() | self.abatement_pct.keys()) - set(self.gases):
            raise ValueError(f"{min(unused)} is not a gas of {self.fuel}: give any of {', '.join(self.gases)}")
        if self.reference_c != 15 and units.dimension(self.amount_unit) != "volume":
            raise ValueError("reference_c is for a gas that is metered by volume")
        if self.parent and self.purchases_for:
            raise ValueError("a meter of purchases is a cross-check, and has no parent: keep one of the two keys")
        return self

    def _unit_fits_kind(self) -> None:
        try:
            fits = units.dimension(self.amount_unit) is not None and self.amount_per_hour > 0
        except units.UnitError:
            fits = False
        if not fits:
            example = '"m3/h" or "kg/s"' if self.kind == "rate" else '"m3", "L", "t" or "GJ"'
            raise ValueError(f"unit = {self.unit!r} does not fit kind = {self.kind!r}: give one such as {example}")

    @cached_property
    def amount_unit(self) -> str:
        """The unit of its stored quantities: a rate's, less the time."""
        if self.kind != "rate":
            return self.unit
        return units.split_ratio(self.unit)[0] if "/" in self.unit else "kWh"

    @cached_property
    def amount_per_hour(self) -> float:
        """The quantity that a rate of 1 gives in an hour."""
        return units.ratio(self.unit, f"{self.amount_unit}/h") if self.kind == "rate" else 1.0

    @property
    def gases(self) -> tuple[FuelGas, ...]:
        return ("CO2e",) if self.fuel == "electricity" else ("CO2", "CH4", "N2O")

    @property
    def burns_biomass(self) -> bool:
        return fuels.is_biomass(self.fuel) if self.biomass is None else self.biomass

    @property
    def category(self) -> str:
        if self.fuel == "electricity":
            return "purchased-electricity"
        return "mobile-combustion" if fuels.is_mobile(self.use) else "stationary-combustion"
