"""How two sets of a year's results differ."""

from math import fsum, isclose

from factors.gwp import UnknownGas, gwp
from services.inventory.model import RowChange
from services.inventory.totals import row_months
from services.inventory.year import Year
from streams.emissions import Emission

RowKey = tuple[str, str, str, str, str]
"""Source, category, gas, method and memo."""


def same(one: float | None, other: float | None, within: float = 1e-12) -> bool:
    """Equal but for the order in which floats were added up."""
    if one is None or other is None:
        return one is other
    return isclose(one, other, rel_tol=1e-11, abs_tol=within)


def row_key(emission: Emission) -> RowKey:
    return emission.source, emission.category, emission.gas, emission.basis.method, emission.memo


def row_masses_t(year: Year) -> dict[RowKey, float]:
    return {row_key(months[0]): max(0, fsum(month.mass_kg for month in months)) / 1000 for months in row_months(year)}


def row_changes(before: dict[RowKey, float], after: dict[RowKey, float], gwp_set: str) -> list[RowChange]:
    changes = []
    for key in before | after:
        source, category, gas, method, memo = key
        if not same(old := before.get(key), new := after.get(key)):
            try:
                co2e_t = ((new or 0) - (old or 0)) * gwp(gas, gwp_set)
            except UnknownGas:
                co2e_t = None
            changes.append(
                RowChange(
                    source=source,
                    category=category,
                    gas=gas,
                    method=method,
                    reason=memo or None,
                    mass_before_t=old,
                    mass_after_t=new,
                    change_co2e_t=co2e_t,
                )
            )
    return changes


def change_in_total(changes: list[RowChange]) -> float:
    return fsum(row.change_co2e_t or 0 for row in changes if not row.reason)
