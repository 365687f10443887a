"""The totals of a year and of those before it: sealed, typed in or stored."""

from collections import defaultdict
from collections.abc import Mapping
from math import fsum

from factors.gwp import UnknownGas, gwp
from services.errors import PotlineError
from services.inventory.analysis.model import CategoryTotal, YearTotals
from services.inventory.audit.sealed import seal_in_force
from services.inventory.model import Inventory, Row
from services.inventory.totals import inventory_of
from services.inventory.year import Year, read_year
from services.store import audit_seals
from services.store import inventory as stored
from services.store.database import Connection
from streams.emissions import SourceMonth
from streams.plant.history import EarlierYear
from streams.plant.meter import Meter
from streams.plant.model import PFCS, Plant, Source
from streams.plant.potline import Potline
from streams.plant.stack import Stack
from streams.stacks.masses import Masses

WHOLE_PCT = 99
"""A year or a month with this much data can be compared with another."""

_MATERIAL_GAPS = ("no-data", "not-computed", "sub-meters-exceed", "covered-unmeasured")

Line = tuple[str, str | None, str]
"""Category, fuel and gas."""


def categories_of(plant: Plant, source: Source) -> set[str]:
    """The categories that a source's counted emissions can fall in."""
    if isinstance(source, Potline):
        return {"anode-consumption", "anode-effects", "low-voltage-anode-effects"}
    if isinstance(source, Meter):
        return set() if source.purchases_for or source.fuel == "electricity" else {source.category}
    if isinstance(source, Stack):
        others = {"CO2": Masses(plant, source).co2_category} | dict.fromkeys(PFCS, "anode-effects")
        return {others.get(gas, "stationary-combustion") for gas in source.gases}
    return {source.kind}


def fuel_of(plant: Plant, row: Row) -> str | None:
    """A stack's is that of the meters which it covers, if they all burn the same."""
    source = plant.sources.get(row.source)
    burners = [plant.sources[name] for name in source.covers] if isinstance(source, Stack) else [source]
    fuels = {burner.fuel if isinstance(burner, Meter) else None for burner in burners}
    return fuels.pop() if len(fuels) == 1 and row.category.endswith("combustion") else None


def whole_months(year: Year, source: Source) -> dict[int, SourceMonth | None]:
    """By number, the finished months that the source's data account for. Deliveries may have none in a month."""
    calendar = year.plant.calendar
    finished = {month: span for month in calendar.months(year.span) if (span := calendar.month(month)).end <= year.now}
    own = {month.month: month for month in year.summaries if month.source == source.id}
    if isinstance(source, Meter) and source.kind == "quantity":
        return {month.month: own.get(month) for month in finished if own}
    return {
        month.month: summary
        for month, span in finished.items()
        if (summary := own.get(month)) and 100 * (summary.observed_s + summary.filled_s) >= WHOLE_PCT * span.seconds
    }


def accounted_pct(year: Year, source: Source) -> float | None:
    """The share of the year so far that readings cover or substitutes fill. None for deliveries."""
    if not year.elapsed_s or (isinstance(source, Meter) and source.kind == "quantity"):
        return None
    seconds = fsum(month.observed_s + month.filled_s for month in year.summaries if month.source == source.id)
    return min(100, 100 * seconds / year.elapsed_s)


def _partial(year: Year, inventory: Inventory) -> list[str]:
    found: set[str] = set()
    for note in inventory.notes:
        if note.gap and (source := year.plant.sources.get(note.source or "")):
            short = note.code == "coverage" and (accounted_pct(year, source) or 0) < WHOLE_PCT
            if short or note.code in _MATERIAL_GAPS:
                found |= categories_of(year.plant, source)
    if not any(row.category == "low-voltage-anode-effects" for row in inventory.rows):
        found.discard("low-voltage-anode-effects")
    return sorted(found)


def _totals(masses_t: Mapping[Line, float], gwp_set: str, year: int) -> list[CategoryTotal]:
    try:
        return [
            CategoryTotal(category=category, fuel=fuel, gas=gas, mass_t=t, co2e_t=t * gwp(gas, gwp_set))
            for (category, fuel, gas), t in masses_t.items()
        ]
    except UnknownGas as error:
        raise PotlineError(f"The totals of {year}: {error}") from None


def _of_inventory(year: Year, inventory: Inventory, gwp_set: str, *, sealed: bool) -> YearTotals:
    masses_t: dict[Line, float] = defaultdict(float)
    for row in inventory.rows:
        masses_t[row.category, fuel_of(year.plant, row), row.gas] += row.mass_t
    totals = _totals(masses_t, gwp_set, year.number)
    return YearTotals(
        year=year.number,
        origin="sealed" if sealed else "stored",
        finished=year.now >= year.span.end,
        partial=_partial(year, inventory),
        totals=totals,
        total_co2e_t=fsum(total.co2e_t for total in totals),
        aluminium_t=inventory.aluminium_t,
    )


def _typed_in(earlier: EarlierYear, gwp_set: str) -> YearTotals:
    masses_t: dict[Line, float] = {(category, None, gas): t for (category, gas), t in earlier.masses_t().items()}
    totals = _totals(masses_t, gwp_set, earlier.year)
    return YearTotals(
        year=earlier.year,
        origin="typed-in",
        finished=True,
        partial=[],
        totals=totals,
        total_co2e_t=fsum(total.co2e_t for total in totals),
        aluminium_t=earlier.aluminium_t,
        typed_gwp=earlier.gwp if earlier.co2e_t else None,
        citation=earlier.citation,
    )


def years_up_to(db: Connection, year: Year, inventory: Inventory) -> list[YearTotals]:
    """Typed-in totals outrank stored ones, since Potline's first year is seldom whole. A seal outranks both."""
    found = {each.year: _typed_in(each, inventory.gwp) for each in year.plant.earlier_year if each.year < year.number}
    for number in sorted({*stored.years(db), *audit_seals.years(db)}):
        if number >= year.number:
            break
        if sealed := seal_in_force(db, number):
            own = sealed.content.inventories[sealed.seal.gwp]
            found[number] = _of_inventory(sealed.year, own, inventory.gwp, sealed=True)
        elif number not in found and (own := inventory_of(db, earlier := read_year(db, number, year.now))).rows:
            found[number] = _of_inventory(earlier, own, inventory.gwp, sealed=False)
    last = _of_inventory(year, inventory, inventory.gwp, sealed=inventory.seal is not None)
    return [*(found[number] for number in sorted(found)), last]


def whole_figure(totals: YearTotals, line: Line, *, any_fuel: bool) -> float | None:
    """A line's t CO2e for all of a year. A line that Potline's own data lack is zero only if its category has some."""
    category, fuel, gas = line
    own = [total for total in totals.totals if total.category == category]
    found = [total.co2e_t for total in own if total.gas == gas and (any_fuel or total.fuel == fuel)]
    if category in totals.partial or not (found or (own and totals.origin != "typed-in")):
        return None
    return fsum(found)
