"""Which emission factor or heat value holds for a fuel, a use, a region and a year."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, lru_cache
from pathlib import Path

from factors import published
from factors.fuel_table import REGIONS, FuelFactor, parse_table
from factors.sheet import TableError, decode

__all__ = [
    "FACTOR_SETS",
    "REGIONS",
    "Choice",
    "FuelFactor",
    "TableError",
    "choose",
    "fuels",
    "is_biomass",
    "is_mobile",
    "published_factors",
    "read_table",
    "technologies",
    "uses",
]

FACTOR_SETS = ("eccc-2024", "quebec-2023", "ec-2004", "ec-1992")

_HEAT_VALUE_SET = "ec-2004"  # Table A.9.
_BIOMASS = frozenset(
    {"bagasse", "biogas", "dry-wood-waste", "firewood", "forest-biomass", "spent-pulping-liquor", "wood-waste"}
    # These have no published row here, but a site's table or factor may name them.
    | {"biodiesel", "charcoal", "ethanol", "landfill-gas", "renewable-diesel", "renewable-natural-gas", "wood-pellets"}
)


@dataclass(frozen=True)
class Choice:
    factor: FuelFactor
    carried_forward: bool


@lru_cache(maxsize=4096)
def choose(
    *,
    gas: str,
    fuel: str,
    use: str,
    region: str,
    year: int,
    factor_sets: tuple[str, ...],
    technology: str = "",
    site_rows: tuple[FuelFactor, ...] = (),
) -> Choice | None:
    """The row of the first set that covers the year; else that of the nearest earlier year, carried forward.

    Site tables that `factor_sets` does not name come first. A row for the technology beats any row for the fuel
    alone (Environment Canada 2004, section 3.4.1.2).
    """
    order = [*(row.factor_set for row in site_rows if row.factor_set not in factor_sets), *factor_sets]
    if gas == "HHV":
        order.append(_HEAT_VALUE_SET)
    rows = [
        row
        for row in _rows(fuel, site_rows)
        if row.gas == gas
        and row.factor_set in order
        and row.first_year <= year
        and row.region in ("", region)
        and row.technology in ("", technology)
        and _serves(row, use)
    ]
    if not rows:
        return None
    best = min(
        rows,
        key=lambda row: (
            not row.technology,
            max(year - row.last_year, 0),
            order.index(row.factor_set),
            not row.use,
            not row.region,
        ),
    )
    return Choice(best, carried_forward=best.last_year < year)


@lru_cache(maxsize=64)
def fuels(site_rows: tuple[FuelFactor, ...] = ()) -> tuple[str, ...]:
    """The fuels that have a factor or a heat value."""
    return tuple(sorted({row.fuel for row in (*published_factors(), *site_rows)}))


@lru_cache(maxsize=1024)
def uses(fuel: str, site_rows: tuple[FuelFactor, ...] = ()) -> tuple[str, ...]:
    """The uses for which the fuel has an emission factor, in any set."""
    rows = [row for row in _rows(fuel, site_rows) if row.gas != "HHV"]
    return tuple(use for use in _all_uses(site_rows) if any(_serves(row, use) for row in rows))


@lru_cache(maxsize=1024)
def technologies(fuel: str, site_rows: tuple[FuelFactor, ...] = ()) -> tuple[str, ...]:
    """The combustion technologies and emission controls that have a row of their own for the fuel."""
    return tuple(sorted({row.technology for row in _rows(fuel, site_rows)} - {""}))


def is_biomass(fuel: str) -> bool:
    """Whether the fuel's CO2 is a memo item, outside the total."""
    return fuel in _BIOMASS


def is_mobile(use: str) -> bool:
    return use.startswith("mobile-")


def read_table(path: Path) -> tuple[FuelFactor, ...]:
    """A site's own CSV table. Its set is named after the file unless it has a factor_set column."""
    try:
        text = decode(path.read_bytes())
    except OSError as error:
        raise TableError(f"{path}: cannot be read ({error.strerror}): check the path and its permissions") from None
    except ValueError as error:
        raise TableError(f"{path}: {error}") from None
    return parse_table(text, file=str(path), factor_set=path.stem, check=_check_site_row)


@cache
def published_factors() -> tuple[FuelFactor, ...]:
    return tuple(
        row for name in FACTOR_SETS for row in parse_table(published.text(name), file=f"{name}.csv", factor_set=name)
    )


def _rows(fuel: str, site_rows: tuple[FuelFactor, ...]) -> list[FuelFactor]:
    return [row for row in (*site_rows, *published_factors()) if row.fuel == fuel]


def _serves(row: FuelFactor, use: str) -> bool:
    """A row with no use is for stationary combustion, unless it does not depend on combustion at all."""
    if row.use:
        return row.use == use
    return not is_mobile(use) or row.gas in ("HHV", "CO2e")


@lru_cache(maxsize=64)
def _all_uses(site_rows: tuple[FuelFactor, ...] = ()) -> tuple[str, ...]:
    return tuple(sorted({row.use for row in (*published_factors(), *site_rows)} - {""}))


def _check_site_row(row: FuelFactor) -> None:
    if row.factor_set in FACTOR_SETS:
        raise ValueError(f"{row.factor_set!r} is a published set: give the file, or its factor_set, another name")
    _refuse_misspelling("fuel", row.fuel, (*fuels(), *_BIOMASS))
    _refuse_misspelling("use", row.use, _all_uses())
    _refuse_misspelling("technology", row.technology, technologies(row.fuel))


def _refuse_misspelling(column: str, name: str, known: Sequence[str]) -> None:
    """A misspelt row would match no meter, and a published factor would silently stand in for it."""
    if name in known or any(name.startswith(f"{other}-") for other in known):
        return
    alike = [other for other in known if other[0] == name[:1] and abs(len(other) - len(name)) <= 1]
    if close := get_close_matches(name, alike, n=1, cutoff=0.8):
        raise ValueError(f"{column} {name!r} looks misspelt: write {close[0]}, or site-{name} for one of your own")
