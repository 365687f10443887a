"""Summing a year's months into its inventory."""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum

from factors.gwp import GWP_SETS, UnknownGas, gwp
from services.errors import PotlineError
from services.inventory.model import Inventory, Row
from services.inventory.remarks import coverage, overdrawn, remarks
from services.inventory.year import Year
from services.store.database import Connection
from streams.emissions import Emission


def gwp_set_of(year: Year, wanted: str | None) -> str:
    name = (wanted or year.plant.site.gwp).upper()
    if name not in GWP_SETS:
        raise PotlineError(f"There is no GWP set {wanted!r}: give one of {', '.join(GWP_SETS)}")
    return name


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else 0


def _row(months: Sequence[Emission], gwp_set: str, coverage_pct: float | None) -> Row:
    first, mass_kg = months[0], max(0, fsum(month.mass_kg for month in months))
    factors = [factor for month in months for factor in month.basis.factors]
    try:
        potential = gwp(first.gas, gwp_set)
    except UnknownGas as error:
        raise PotlineError(f"{first.source}: {error}") from None
    return Row(
        source=first.source,
        category=first.category,
        gas=first.gas,
        mass_t=mass_kg / 1000,
        co2e_t=mass_kg / 1000 * potential,
        method=first.basis.method,
        coverage_pct=coverage_pct,
        substituted_pct=_percent(fsum(m.mass_kg for m in months if m.quality == "substituted"), mass_kg),
        provisional_pct=_percent(fsum(m.mass_kg for m in months if m.quality == "provisional"), mass_kg),
        carried_forward=any(factor.carried_forward for factor in factors),
        citations=list(dict.fromkeys(factor.citation for factor in factors)),
        reason=first.memo or None,
    )


def row_months(year: Year) -> list[list[Emission]]:
    """The months behind each row and memo row, in the order of plant.toml."""
    left_out, order = overdrawn(year), {name: place for place, name in enumerate(year.plant.sources)}
    groups: dict[tuple[object, ...], list[Emission]] = defaultdict(list)
    for month in year.emissions:
        if month.source not in left_out:
            gas_order = ("CO2", "CF4", "CH4").index(month.gas) if month.gas in ("CO2", "CF4", "CH4") else 3
            groups[order[month.source], month.category, gas_order, month.gas, month.basis.method, month.memo].append(
                month
            )
    return [groups[key] for key in sorted(groups)]


def inventory_of(db: Connection, year: Year, gwp_set: str | None = None) -> Inventory:
    """The inventory as the stored results now give it."""
    gwp_set, covered = gwp_set_of(year, gwp_set), coverage(year)
    every = [_row(months, gwp_set, covered[months[0].source]) for months in row_months(year)]
    rows, notes = [row for row in every if not row.reason], remarks(db, year)
    total = fsum(row.co2e_t for row in rows)
    aluminium_t = fsum(month.activity.get("aluminium_t", 0) for month in year.summaries) or None
    return Inventory(
        year=year.number,
        gwp=gwp_set,
        total_co2e_t=total,
        rows=rows,
        memo=[row for row in every if row.reason],
        plant=year.plant.site.name,
        simulated=year.plant.site.simulated,
        complete=year.now >= year.span.end and not any(note.gap for note in notes),
        substituted_pct=_percent(fsum(row.co2e_t * row.substituted_pct / 100 for row in rows), total),
        provisional_pct=_percent(fsum(row.co2e_t * row.provisional_pct / 100 for row in rows), total),
        aluminium_t=aluminium_t,
        co2e_t_per_t=total / aluminium_t if aluminium_t else None,
        coverage_pct=covered,
        notes=notes,
        version=year.version,
    )
