"""[[process]] in plant.toml: a source that is known from monthly or yearly records."""

from typing import Literal, Self

from pydantic import model_validator

from factors import units
from factors.gwp import constituents
from streams.fields import ProcessParameters
from streams.plant.source import CoefficientSet, SiteFactor, SourceSettings, Unit

Kind = Literal[
    "anode-baking", "cathode-baking", "coke-calcination", "sf6-cover-gas", "sf6-equipment", "refrigerant", "other"
]

_BAKING = (
    "packing_coke_t_per_t",
    "packing_ash_pct",
    "packing_sulphur_pct",
    "packing_impurities_pct",
    "pitch_pct",
    "pitch_hydrogen_pct",
)
_PARAMETERS = {
    "anode-baking": _BAKING,
    "cathode-baking": _BAKING,
    "coke-calcination": ("moisture_pct", "volatiles_pct", "green_sulphur_pct", "calcined_sulphur_pct"),
    "refrigerant": ("leak_rate_pct", "disposal_loss_pct"),
}


class Process(SourceSettings, ProcessParameters):
    kind: Kind
    coefficients: CoefficientSet = "ec-2004"
    riedhammer: bool = False
    gas: str | None = None
    unit: Unit | None = None
    factors: dict[str, SiteFactor] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ProcessParameters.model_fields:
            if getattr(self, name) is not None and name not in self.parameters:
                raise ValueError(f"{name} does not apply to kind = {self.kind!r}: remove it")
        if (self.kind == "refrigerant") != (self.gas is not None):
            raise ValueError('gas, such as "HFC-134a" or "R-410A", goes with kind = "refrigerant", always')
        if self.gas and not constituents(self.gas):
            raise ValueError(
                f"gas = {self.gas!r} holds no HFC or PFC, so it is not in the inventory: remove the source"
            )
        if self.riedhammer and not self.kind.endswith("baking"):
            raise ValueError("riedhammer goes with a baking furnace only")
        if {self.kind == "other"} != {bool(self.unit), bool(self.factors)}:
            raise ValueError('unit and factors, such as { CO2 = "440 kg/t" }, go with kind = "other", always')
        for factor in self.factors.values():
            units.ratio(units.split_quantity(factor)[1], f"kg/{self.unit}")
        return self

    @property
    def parameters(self) -> tuple[str, ...]:
        return _PARAMETERS.get(self.kind, ())

    @property
    def gases(self) -> tuple[str, ...]:
        if self.gas:
            return tuple(constituents(self.gas))
        return tuple(self.factors) or (("SF6",) if self.kind.startswith("sf6") else ("CO2",))
