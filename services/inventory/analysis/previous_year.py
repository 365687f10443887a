"""Each category against the year before (section 5.1). Part of a year is only compared with the same part."""

from collections.abc import Iterator, Sequence
from math import fsum

from factors.gwp import gwp
from services.inventory.analysis.checker import Checker
from services.inventory.analysis.model import Check, YearTotals
from services.inventory.analysis.words import Words
from services.inventory.analysis.years import categories_of, whole_figure, whole_months
from services.inventory.audit.sealed import seal_in_force
from services.inventory.year import Year, read_year
from services.store.database import Connection

CHANGE_PCT = 10
FLOOR_PCT = 0.1
"""A change that is less than this share of the total passes, however large it is for its category."""


def _whole_years(category: str, years: Sequence[YearTotals]) -> list[float]:
    """Each year's t CO2e of the gases that both have a whole figure for, or nothing."""
    gases = {total.gas for totals in years for total in totals.totals if total.category == category}
    pairs = [[whole_figure(totals, (category, None, gas), any_fuel=True) for totals in years] for gas in gases]
    known = [pair for pair in pairs if None not in pair]
    return [fsum(filter(None, column)) for column in zip(*known, strict=True)]


def _same_months(category: str, years: Sequence[Year], gwp_set: str) -> tuple[int, list[float]]:
    plant, months = years[0].plant, set(range(1, 13))
    for source in plant.sources.values():
        if category in categories_of(plant, source):
            for year in years:
                whole = whole_months(year, source)
                months &= {n for n, m in whole.items() if not (m and any(o.code == "not-computed" for o in m.notes))}
    return len(months), [
        fsum(
            month.mass_kg / 1000 * gwp(month.gas, gwp_set)
            for month in year.emissions
            if month.category == category and not month.memo and plant.calendar.month_of(month.time).month in months
        )
        for year in years
    ]


def _months_of(db: Connection, number: int, year: Year) -> Year:
    sealed = seal_in_force(db, number)
    return sealed.year if sealed else read_year(db, number, year.now)


def against_previous_year(
    db: Connection, year: Year, years: Sequence[YearTotals], gwp_set: str, words: Words
) -> Iterator[Check]:
    checker, current, stored = Checker("previous-year", words), years[-1], None
    names = {"year": str(year.number), "previous": str(year.number - 1)}
    if not (previous := next((totals for totals in years if totals.year == year.number - 1), None)):
        yield checker.not_applicable(None, "none", **names)
        return
    for category in dict.fromkeys(total.category for total in (*current.totals, *previous.totals)):
        names["category"], months = words.category(category), 0
        figures = _whole_years(category, [current, previous]) if current.finished else []
        if not figures and previous.origin != "typed-in":
            stored = stored or _months_of(db, previous.year, year)
            months, figures = _same_months(category, [year, stored], gwp_set)
            figures = figures if months and any(figures) else []
        if not figures:
            yield checker.not_applicable(category, "no-overlap", **names)
            continue
        (value, reference), sentence = figures, "months" if months else "whole"
        unit = words("table.co2e")
        check = checker.compared(category, (value, reference, unit), CHANGE_PCT, sentence, months=months, **names)
        if check.status != "passed" and 100 * abs(value - reference) < FLOOR_PCT * current.total_co2e_t:
            check.status, check.status_label = "passed", words("status.passed")
            check.text += f" {words('checks.slight', floor=words.percent(FLOOR_PCT))}"
        yield check
