"""[[stack]] in plant.toml."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from factors import units
from streams.fields import Name, Percent, Positive
from streams.plant.source import Moment, SourceSettings, Unit

Gas = Literal["CO2", "CH4", "N2O", "CF4", "C2F6"]


class Stack(SourceSettings):
    gases: dict[Gas, Literal["%", "ppm"]] = Field(min_length=1)
    flow_unit: Unit
    reference_c: Annotated[float, Field(ge=-10, le=40)]
    flow_conditions: Literal["reference", "actual"] | None = None
    concentration_basis: Literal["wet", "dry"] = "wet"
    flow_basis: Literal["wet", "dry"] = "wet"
    interval_s: Annotated[float, Field(ge=1, le=3600)] = 60
    equation: Literal["ideal-gas", "part-75", "part-98"] = "ideal-gas"
    validity: Literal["quadrants", "80-percent"] = "quadrants"
    substitution: Literal["before-after", "mean-plus-2-sigma", "part-75"] = "before-after"
    maximum_potential: dict[str, Positive] = {}
    max_gap_days: Annotated[float, Field(ge=1, le=3660)] = 366
    covers: list[Name] = []
    covers_from: Moment | None = None
    biomass_pct: Percent | None = None

    @field_validator("flow_unit")
    @classmethod
    def _is_a_flow(cls, unit: str) -> str:
        try:
            units.ratio(unit, "m3/h")
        except units.UnitError:
            raise ValueError('give a volume over a time, such as "m3/h" or "ft3/min"') from None
        return unit

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.interval_s > 900 and 3600 % self.interval_s:
            raise ValueError(f"interval_s = {self.interval_s:g} does not divide an hour: give 1200, 1800 or 3600")
        if unknown := self.maximum_potential.keys() - self.parameters:
            raise ValueError(f"maximum_potential names {min(unknown)!r}: give any of {', '.join(self.parameters)}")
        return self

    @property
    def parameters(self) -> list[str]:
        """The reading fields that its masses depend on."""
        moisture = ["moisture_pct"] if self.concentration_basis != self.flow_basis else []
        return [*(gas.lower() for gas in self.gases), "flow", *moisture]
