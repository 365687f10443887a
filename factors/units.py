"""Units as plants write them.

A unit is one known symbol, or one over another. Only the definitions below reach pint, never a user's text: left to
itself it reads kt as a knot, mt as a millitonne, ton as a short ton and bbl as 31.5 gallons.
"""

import math
import re
from functools import cache, lru_cache
from typing import Any

_LONGEST_UNIT = 40
_LONGEST_QUANTITY = 80


class UnitError(ValueError):
    """A unit or quantity that is unknown, ambiguous, or of the wrong kind."""


# By kind: the spellings, and what they mean to pint.
_DEFINITIONS = {
    "mass": {
        "mg": "milligram",
        "g": "gram",
        "kg": "kilogram",
        "t tonne tonnes": "metric_ton",
        "kt Gg": "gigagram",
        "lb lbs": "pound",
        "short_ton": "short_ton",
        "long_ton": "long_ton",
    },
    "volume": {
        "m3 m³ m^3": "meter ** 3",
        "dam3 dam³": "decameter ** 3",
        "ft3 ft³ ft^3": "foot ** 3",
        "L l litre litres liter liters": "liter",
        "kL kl": "kiloliter",
        "ML": "megaliter",
        "GL": "gigaliter",
        "gal US_gal": "US_liquid_gallon",
        "imp_gal": "imperial_gallon",
        "bbl": "oil_barrel",
    },
    "energy": {
        "J": "joule",
        "kJ": "kilojoule",
        "MJ": "megajoule",
        "GJ": "gigajoule",
        "TJ": "terajoule",
        "Wh": "watt_hour",
        "kWh": "kilowatt_hour",
        "MWh": "megawatt_hour",
        "GWh": "gigawatt_hour",
        "Btu BTU": "Btu_it",
        "therm therms": "1e5 * Btu_it",
        "MMBtu MMBTU": "1e6 * Btu_it",
        "hp-h": "horsepower * hour",
    },
    "distance": {"m": "meter", "km": "kilometer", "mi": "mile"},
    "time": {"s": "second", "min": "minute", "h hr hour": "hour", "d day": "day"},
    "power": {"kW": "kilowatt", "MW": "megawatt"},
    "fraction": {"%": "percent", "ppm": "ppm"},
}
_SYMBOLS = {
    symbol: (kind, definition)
    for kind, definitions in _DEFINITIONS.items()
    for spellings, definition in definitions.items()
    for symbol in spellings.split()
}

# By lower-case spelling: why it is refused, and what to write.
_REFUSALS = {
    "ton tons": "may be metric, short or long: write t, short_ton or long_ton",
    "mt": "may be a metric tonne or a megatonne: write t or kt",
    "mg": "may be a milligram or a megagram: write mg or t",
    "ml": "may be a millilitre or a megalitre: write L, or ML for a million litres",
    "gallon gallons": "may be US or imperial: write gal (US) or imp_gal",
    "barrel barrels": "has several sizes: write bbl for 42 US gallons",
    "mbtu mmbtu": "may be a thousand or a million Btu: write Btu, or MMBtu for a million",
    "ccf mcf mmcf mscf mmscf mm3 km3": "has a multiplier that is read in several ways: write ft3, m3 or dam3 (1000 m3)",
    "scf scfh scfm dscf nm3 nm³ sm3 sm³ rm3 rm³": (
        "implies reference conditions, which differ between standards and are never converted: write m3 or ft3 "
        "(m3/h or ft3/h for a flow), with a stack's temperature in reference_c, and fuel gas at its factor's "
        "conditions (15 °C and 101.325 kPa in Canada)"
    ),
    "y yr year month": "has no fixed length: write h or d",
}
_REMEDIES = {symbol: remedy for spellings, remedy in _REFUSALS.items() for symbol in spellings.split()}

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)


@lru_cache(maxsize=1024)
def ratio(from_unit: str, to_unit: str) -> float:
    """How many `to_unit` there are in one `from_unit`."""
    source, target = _symbols(from_unit), _symbols(to_unit)
    if source == target:
        return 1.0
    quotient = (_quantity(source) / _quantity(target)).to_base_units()
    if not quotient.dimensionless or (_kind(source) == "fraction") != (_kind(target) == "fraction"):
        raise UnitError(
            f"{from_unit!r} ({_kind(source)}) cannot be converted to {to_unit!r} ({_kind(target)}): "
            f"write a unit of {_kind(target)}"
        )
    # Fifteen digits drop the noise of the way through base units, so that a litre is exactly 0.001 m3.
    return float(f"{quotient.magnitude:.15g}")


def dimension(unit: str) -> str | None:
    """One of mass, volume, energy and distance, or None for any other valid unit."""
    kind = _kind(_symbols(unit))
    return kind if kind in ("mass", "volume", "energy", "distance") else None


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit of a text such as "1900 g/m3"."""
    match = _QUANTITY.fullmatch(text.strip()) if len(text) <= _LONGEST_QUANTITY else None
    shown = repr(text[:_LONGEST_QUANTITY])
    if match is None:
        raise UnitError(f"{shown} is not a number and a unit: write, for example, '1900 g/m3'")
    value, unit = float(match[1]), match[2].strip()
    if not unit:
        raise UnitError(f"{shown} has no unit: write, for example, '{match[1]} g/m3'")
    if unit[0] in ",.'" or unit[0].isdigit():
        raise UnitError(f"{shown} has a separator in its number: write 1900 or 1.9, with no comma or space")
    if match[1].startswith("-") or not math.isfinite(value):
        raise UnitError(f"{shown} is negative or not finite: write a number of 0 or more")
    _symbols(unit)
    return value, unit


def split_ratio(unit: str) -> tuple[str, str]:
    """The two sides of a unit such as "g/m3"."""
    symbols = _symbols(unit)
    if len(symbols) != 2:
        raise UnitError(f"{unit!r} is not one unit over another: write, for example, g/m3 or m3/h")
    return symbols[0], symbols[1]


@lru_cache(maxsize=1024)
def _symbols(unit: str) -> tuple[str, ...]:
    symbols = tuple(part.strip() for part in unit.split("/"))
    if len(unit) > _LONGEST_UNIT or len(symbols) > 2 or not all(symbols):
        raise UnitError(
            f"{unit[:_LONGEST_UNIT]!r} is not a unit: write one symbol, such as m3, or one over another, such as g/m3"
        )
    for symbol in symbols:
        if symbol not in _SYMBOLS:
            place = f" in {unit!r}" if len(symbols) == 2 else ""
            raise UnitError(f"the unit {symbol!r}{place} {_remedy(symbol)}")
    return symbols


def _remedy(symbol: str) -> str:
    if remedy := _REMEDIES.get(symbol.lower()):
        return remedy
    for known in _SYMBOLS:
        if known.lower() == symbol.lower():
            return f"is unknown, since case matters: write {known} if that is what you mean"
    usual = (spellings.split()[0] for definitions in _DEFINITIONS.values() for spellings in definitions)
    return f"is unknown: write one of {', '.join(usual)}"


def _kind(symbols: tuple[str, ...]) -> str:
    return " per ".join(_SYMBOLS[symbol][0] for symbol in symbols)


def _quantity(symbols: tuple[str, ...]) -> Any:
    return _registry().Quantity(" / ".join(f"(1.0 * {_SYMBOLS[symbol][1]})" for symbol in symbols))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
