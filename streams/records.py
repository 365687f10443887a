"""A source's records for one year, and where each parameter of an equation comes from."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache

from factors.coefficients import coefficient
from streams.emissions import SITE, CannotCompute, Factor
from streams.readings import Record


@cache
def unit_in(name: str) -> str:
    """The unit that a field's name ends with."""
    endings = {"_pct": "%", "_kg_per_t": "kg/t", "_t_per_t": "t/t", "_kg": "kg", "_t": "t"}
    return next((unit for ending, unit in endings.items() if name.endswith(ending)), "")


@cache
def published(coefficient_set: str, technology: str, name: str) -> Factor | None:
    found = coefficient(coefficient_set, technology, name)
    return Factor(name, found.value, found.unit, found.citation, found.uncertainty_pct) if found else None


class Records:
    def __init__(self, records: Iterable[Record]) -> None:
        self.by_month = {record.month: record for record in records}

    def amount(self, month: date | None, name: str) -> float | None:
        """A field of a month's own record, or of the year's for None. An amount is never inherited."""
        value: float | None = getattr(self.by_month.get(month), name, None)
        return value

    def parameter(self, month: date | None, name: str, settings: object) -> Factor | None:
        """From the month's record, else the year's, else plant.toml."""
        for period in (month, None) if self.by_month else ():
            if (value := self.amount(period, name)) is not None:
                return Factor(name, value, unit_in(name), f"Record for {self.by_month[period].period}")
        value = getattr(settings, name, None)
        return None if value is None else Factor(name, value, unit_in(name), SITE)


def required(name: str, factor: Factor | None) -> Factor:
    if factor is None:
        raise CannotCompute(f"{name} has no default: give it in a record or in plant.toml")
    return factor


def listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


def rest_of_year(total: float, recorded: Iterable[float], weights: Mapping[date, float]) -> dict[date, float]:
    """What a year's record holds beyond its months' records, shared by weight among the months that have none."""
    rest, whole = total - (months := sum(recorded)), sum(weights.values())
    slack = 1e-4 * max(total, months)
    if rest < -slack or (not whole and rest > slack):
        raise CannotCompute(
            f"the year's record gives {total:,.6g} and the months' records add up to {months:,.6g}: "
            "the months stand until one or the other is corrected"
        )
    return {month: max(rest, 0) * weight / whole for month, weight in weights.items() if weight}
