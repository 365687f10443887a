"""The units that a file states, held against those of plant.toml."""

import re
from typing import NamedTuple

from factors import units
from streams.plant.meter import Meter
from streams.plant.model import Source
from streams.plant.process import Process
from streams.plant.stack import Stack
from streams.readings import Unusable


class Conversion(NamedTuple):
    scale: float = 1
    offset: float = 0

    def of(self, value: float) -> float:
        return value if self == SAME else float(f"{value * self.scale + self.offset:.15g}")


SAME = Conversion()

# The unit that a field's name ends in. The longer endings come first.
_ENDINGS = {
    "_kg_per_t": "kg/t", "_t_per_t": "t/t", "_pct": "%", "_kpa": "kPa", "_kg": "kg", "_ka": "kA", "_vs": "V.s",
    "_t": "t", "_s": "s", "_c": "°C", "volts": "V", "_fraction": "fraction",
}  # fmt: skip
# The units of instruments, which factors never have: by lower-case spelling, what they are in a field's own unit.
_INSTRUMENTS = {
    "V": {"v": SAME, "volt": SAME, "volts": SAME, "vdc": SAME, "mv": Conversion(1e-3)},
    "V.s": {"v.s": SAME, "vs": SAME, "v·s": SAME, "mv.s": Conversion(1e-3), "v.min": Conversion(60)},
    "kA": {"ka": SAME, "a": Conversion(1e-3), "amps": Conversion(1e-3)},
    "°C": {"c": SAME, "k": Conversion(1, -273.15), "f": Conversion(5 / 9, -160 / 9)},
    "kPa": {
        "kpa": SAME, "pa": Conversion(1e-3), "hpa": Conversion(0.1), "mbar": Conversion(0.1), "bar": Conversion(100),
        "atm": Conversion(101.325), "psia": Conversion(6.894757293168),
    },
    "fraction": {"fraction": SAME, "%": Conversion(0.01)},
}  # fmt: skip
_SPELLINGS = (
    (r"^(?:°|º|deg\.?\s?)([cfk])$", r"\1"),
    (r"³|\^3", "3"),
    (r"^[nsr]?m3", "m3"),
    (r"^d?[sa]?cfh$", "ft3/h"),
    (r"^d?[sa]?cfm$", "ft3/min"),
    (r"^d?[sa]?cf\b", "ft3"),
    (r"^(?:vol\.?\s?%|%\s?(?:vol\.?|v/v)|percent|pct)$", "%"),
    (r"^ppmv?$", "ppm"),
    (r"^secs?$|^seconds$", "s"),
    (r"^minutes$", "min"),
    (r"/(?:hr|h)$", "/h"),
    (r"^kwh$", "kWh"),
    (r"^kg\b", "kg"),
    (r"^gj\b", "GJ"),
)
# A text that is surely a unit, though not one that can be converted: Mcf, 1000 m3, tons, mg/Nm3, psig.
_SURELY_A_UNIT = re.compile(
    r"(?i)m3|ft3|cf[hmd]?\b|\b(?:m?tons?|mt|gal\w*|barrels?|ml|ppb|psig?|mmhg|inhg|k?lbs?|litres?|kg)\b|btu|wh\b|1 ?000"
)


def unit_of(source: Source | None, field: str) -> str | None:
    """The unit in which a reading gives this field."""
    if isinstance(source, Meter) and field in ("value", "hhv"):
        return source.unit if field == "value" else source.hhv_unit
    if isinstance(source, Stack) and field in source.parameters and field != "moisture_pct":
        return next((unit for gas, unit in source.gases.items() if gas.lower() == field), source.flow_unit)
    if isinstance(source, Process) and field == "activity":
        return source.unit
    return next((unit for ending, unit in _ENDINGS.items() if field.endswith(ending)), None)


def _spelt(unit: str) -> str:
    unit = unit.strip("()[] ")
    for pattern, plain in _SPELLINGS:
        unit = re.sub(pattern, plain, unit, flags=re.IGNORECASE)
    return unit


def _is_unit(unit: str) -> bool:
    try:
        units.dimension(unit)
    except units.UnitError:
        return bool(_SURELY_A_UNIT.search(unit)) or any(unit.lower() in known for known in _INSTRUMENTS.values())
    return True


def conversion(stated: str, wanted: str, convert: bool | None) -> Conversion | None:
    """None if the stated text is not a unit at all, such as "avg"."""
    unit = _spelt(stated[:60])
    if unit == _spelt(wanted):
        return SAME
    try:
        found = _INSTRUMENTS.get(wanted, {}).get(unit.lower()) or Conversion(units.ratio(unit, wanted))
    except units.UnitError:
        if not _is_unit(unit):
            return None
        found = None
    if found == SAME or convert is False:
        return SAME
    if found and convert:
        return found
    remedy = "give --convert-units to convert it" if found else "that cannot be converted: correct the file"
    raise Unusable(
        f"is in {stated!r:.60}, where {wanted} is expected; {remedy}, "
        f"or give --no-convert-units if the numbers are in {wanted} after all"
    )


def other_reference(stated: str, source: Source | None) -> bool:
    """Whether the file says normal cubic metres, which are at 0 °C, and plant.toml another temperature."""
    normal = re.match(r"(?i)[(\[]?nm[3³]", stated)
    return bool(normal) and isinstance(source, Meter | Stack) and source.reference_c != 0
