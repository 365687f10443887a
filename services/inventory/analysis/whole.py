"""Putting a year's analysis together."""

from services.errors import PotlineError
from services.inventory.analysis import aggregates, comparisons, completeness, defaults
from services.inventory.analysis.key_categories import base_of, key_categories
from services.inventory.analysis.methods import method_choices
from services.inventory.analysis.model import Analysis
from services.inventory.analysis.previous_year import against_previous_year
from services.inventory.analysis.uncertainty import uncertainties
from services.inventory.analysis.words import Words
from services.inventory.analysis.years import years_up_to
from services.inventory.model import Inventory
from services.inventory.wording import Lang
from services.inventory.year import Year
from services.store.database import Connection


def analyse(
    db: Connection, year: Year, inventory: Inventory, *, lang: Lang = "en", seed: int = 1, base_year: int | None = None
) -> Analysis:
    """`db` is the snapshot that `year` was read in. Earlier years are restated in the inventory's GWP set."""
    if seed < 0:
        raise PotlineError(f"The seed is {seed}: give a whole number of 0 or more")
    words, years = Words(lang), years_up_to(db, year, inventory)
    keys = key_categories(years[-1], base_of(years, base_year), words)
    checks = [
        *completeness.of_sources(year, inventory, words),
        *completeness.of_years(years, words),
        *comparisons.metered_against_purchased(year, words),
        *comparisons.stack_against_fuel(db, year, words),
        *comparisons.tapped_against_faraday(year, words),
        *defaults.site_against_default(year, words),
        *against_previous_year(db, year, years, inventory.gwp, words),
        *aggregates.against_readings(db, year, words, restated=inventory.pending_restatement is not None),
    ]
    return Analysis(
        year=year.number,
        plant=inventory.plant,
        simulated=inventory.simulated,
        gwp=inventory.gwp,
        lang=lang,
        uncertainty=uncertainties(year, inventory, words, seed),
        key_categories=keys,
        years=years,
        checks=checks,
        checks_note=words("checks.note"),
        methods=method_choices(year, inventory, keys, words),
        methods_note=words("methods.note"),
    )
