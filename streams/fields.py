"""Field types that readings and plant.toml share."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

MAX_POTS = 5000
_FRENCH_SPACES = {0xA0: " ", 0x202F: " "}
VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")
"""How plant.toml names a variable of the environment: "${NAME}"."""


class Model(BaseModel):
    """An unknown key is refused, since a misspelt one would silently leave a default in force."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True, defer_build=True)


def _printable(name: str) -> str:
    if not (name.isprintable() or name.translate(_FRENCH_SPACES).isprintable()) or name != name.strip():
        raise ValueError("a name has printable characters only, and no space at either end")
    return name


def number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _in_percent(value: float) -> float:
    if not 50 <= value <= 100:
        raise ValueError("give it in percent, from 50 to 100: 94.5, not 0.945")
    return value


Name = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_printable)]
PotName = Annotated[Name, BeforeValidator(number_as_text)]
Amount = Annotated[float, Field(ge=0, le=1e15)]
Positive = Annotated[float, Field(gt=0, le=1e15)]
Percent = Annotated[float, Field(ge=0, le=100)]
Efficiency = Annotated[float, AfterValidator(_in_percent)]
Kiloamperes = Annotated[float, Field(ge=0, le=1500)]


class AnodeParameters(Model):
    """What a potline's record, or plant.toml, can say of its anodes. The bounds catch a slip of unit."""

    net_anode_t_per_t: Annotated[float, Field(ge=0.2, le=1)] | None = None
    anode_sulphur_pct: Percent | None = None
    anode_ash_pct: Percent | None = None
    anode_impurities_pct: Percent | None = None
    binder_pct: Annotated[float, Field(ge=1, le=100)] | None = None
    paste_t_per_t: Annotated[float, Field(ge=0.2, le=1)] | None = None
    soluble_matter_kg_per_t: Annotated[float, Field(ge=0, le=100)] | None = None
    pitch_sulphur_pct: Percent | None = None
    pitch_ash_pct: Percent | None = None
    pitch_hydrogen_pct: Percent | None = None
    coke_sulphur_pct: Percent | None = None
    coke_ash_pct: Percent | None = None


class ProcessParameters(Model):
    """What a process's record, or plant.toml, can say of its materials."""

    packing_coke_t_per_t: Annotated[float, Field(ge=0, le=1)] | None = None
    packing_ash_pct: Percent | None = None
    packing_sulphur_pct: Percent | None = None
    packing_impurities_pct: Percent | None = None
    pitch_pct: Percent | None = None
    pitch_hydrogen_pct: Percent | None = None
    moisture_pct: Percent | None = None
    volatiles_pct: Percent | None = None
    green_sulphur_pct: Percent | None = None
    calcined_sulphur_pct: Percent | None = None
    leak_rate_pct: Percent | None = None
    disposal_loss_pct: Percent | None = None
