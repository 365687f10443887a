"""The rows of a table of fuel factors, published or a site's own, and what makes them valid."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product

from factors import units
from factors.sheet import Sheet, TableError, number, read_sheet

REGIONS = ("AB", "BC", "MB", "NB", "NL", "NS", "NT", "NU", "ON", "PE", "QC", "SK", "YT")

_REQUIRED = ("fuel", "gas", "value", "unit", "first_year", "last_year", "citation")
_OPTIONAL = ("factor_set", "use", "region", "technology", "uncertainty_pct", "per_carbon_pct", "note")
_GASES = {gas.lower(): gas for gas in ("CO2", "CH4", "N2O", "CO2e", "HHV")}
_TRUTH = dict.fromkeys(("true", "yes", "1", "vrai"), True) | dict.fromkeys(("", "false", "no", "0", "faux"), False)


@dataclass(frozen=True)
class FuelFactor:
    """One value of a table. An empty `region` or `technology` holds for any, an empty `use` for any stationary one."""

    factor_set: str
    fuel: str
    use: str
    region: str
    technology: str
    gas: str
    value: float
    unit: str
    first_year: int
    last_year: int
    citation: str
    uncertainty_pct: float | None = None
    per_carbon_pct: bool = False  # The value is to be multiplied by the fuel's carbon content in percent.
    note: str = ""


def parse_table(
    text: str, *, file: str, factor_set: str, check: Callable[[FuelFactor], None] | None = None
) -> tuple[FuelFactor, ...]:
    """The factors in a CSV text. `check` may refuse one by raising ValueError."""
    sheet = read_sheet(text, file, required=_REQUIRED, optional=_OPTIONAL)
    if not sheet.rows:
        raise TableError(f"{file}: there is no row under the header: add one, or do not list this table")
    decimal_comma = _has_decimal_commas(sheet, file)
    factors = []
    seen: dict[tuple[str, ...], list[tuple[int, FuelFactor]]] = {}
    for line, cells in sheet.rows:
        try:
            for factor in _factors(cells, cells["factor_set"] or factor_set, decimal_comma):
                if check:
                    check(factor)
                scope = (factor.factor_set, factor.fuel, factor.use, factor.region, factor.technology, factor.gas)
                _refuse_overlap(factor, seen.setdefault(scope, []))
                seen[scope].append((line, factor))
                factors.append(factor)
        except ValueError as error:
            raise TableError(f"{file}, line {line}: {error}") from None
    return tuple(factors)


def _has_decimal_commas(sheet: Sheet, file: str) -> bool:
    """Semicolons go with decimal commas. Beside one mark, the other may separate thousands, so a mix is refused."""
    numbers = [(line, cells[column]) for line, cells in sheet.rows for column in ("value", "uncertainty_pct")]
    comma, point = (next(((line, cell) for line, cell in numbers if mark in cell), None) for mark in ",.")
    if comma and point and comma != point:
        raise TableError(
            f"{file}, line {comma[0]}: {comma[1]!r} has a comma, and {point[1]!r} on line {point[0]} has a point: "
            "use one decimal mark throughout, and none for thousands"
        )
    return sheet.delimiter == ";"


def _factors(cells: Mapping[str, str], factor_set: str, decimal_comma: bool) -> Iterator[FuelFactor]:
    """One factor for each fuel, use, region and technology that the row lists with `|`."""
    for column in _REQUIRED:
        if not cells[column]:
            raise ValueError(f"{column} is empty: fill it in, or remove the row")
    gas = _GASES.get(cells["gas"].lower())
    if gas is None:
        raise ValueError(f"unknown gas {cells['gas']!r}: write one of {', '.join(_GASES.values())}")
    _check_unit(cells["unit"], gas)
    value = number(cells["value"], decimal_comma=decimal_comma)
    if gas == "HHV" and value == 0:
        raise ValueError("a heat value of 0 would erase the fuel's emissions: write the real one, or remove the row")
    first_year, last_year = _year(cells, "first_year"), _year(cells, "last_year")
    if last_year < first_year:
        raise ValueError(f"last_year {last_year} is before first_year {first_year}: swap them")
    uncertainty = cells["uncertainty_pct"].removesuffix("%").strip()
    uncertainty_pct = number(uncertainty, decimal_comma=decimal_comma) if uncertainty else None
    per_carbon_pct = _TRUTH.get(cells["per_carbon_pct"].lower())
    if per_carbon_pct is None or (per_carbon_pct and gas != "CO2"):
        raise ValueError(f"per_carbon_pct is {cells['per_carbon_pct']!r}: write false, nothing, or for CO2 true")

    for fuel, use, region, technology in product(
        _names(cells, "fuel"), _names(cells, "use"), _regions(cells["region"]), _names(cells, "technology")
    ):
        yield FuelFactor(
            factor_set=factor_set,
            fuel=fuel,
            use=use,
            region=region,
            technology=technology,
            gas=gas,
            value=value,
            unit=cells["unit"],
            first_year=first_year,
            last_year=last_year,
            citation=cells["citation"],
            uncertainty_pct=uncertainty_pct,
            per_carbon_pct=per_carbon_pct,
            note=cells["note"],
        )


def _check_unit(unit: str, gas: str) -> None:
    over, under = map(units.dimension, units.split_ratio(unit))
    if gas == "HHV" and (over != "energy" or under not in ("mass", "volume")):
        raise ValueError(f"the unit {unit!r} is not a heat value: write energy per volume or mass, such as MJ/m3")
    if gas != "HHV" and (over != "mass" or under is None):
        raise ValueError(f"the unit {unit!r} is not a factor: write mass per amount, such as g/m3, g/kg or kg/GJ")


def _year(cells: Mapping[str, str], column: str) -> int:
    if not re.fullmatch(r"(19|2[01])[0-9]{2}", cells[column]):
        raise ValueError(f"{column} is {cells[column]!r}: write a year from 1900 to 2199")
    return int(cells[column])


def _names(cells: Mapping[str, str], column: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", cells[column])
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    names = [re.sub(r"[ _]+", "-", name.strip().lower()) for name in unaccented.split("|")]
    if cells[column] and not all(re.fullmatch(r"\w+(-\w+)*", name) for name in names):
        raise ValueError(f"{column} is {cells[column]!r}: write words joined by hyphens, and | between several names")
    return names


def _regions(cell: str) -> list[str]:
    regions = [region.strip().upper() for region in cell.split("|")]
    if cell and not set(regions) <= set(REGIONS):
        raise ValueError(f"unknown region {cell!r}: write one of {', '.join(REGIONS)}, or nothing for any")
    return regions


def _refuse_overlap(factor: FuelFactor, same_scope: list[tuple[int, FuelFactor]]) -> None:
    for line, other in same_scope:
        if factor.first_year <= other.last_year and other.first_year <= factor.last_year:
            raise ValueError(
                f"overlaps line {line}: both give {factor.gas} for {factor.fuel} in "
                f"{max(factor.first_year, other.first_year)}, with the same use, region and technology: keep one"
            )
