"""Search by words across fuel factors, coefficients, GWPs, blends and uncertainties."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from factors import published
from factors.coefficients import all_coefficients
from factors.fuels import FuelFactor, published_factors
from factors.gwp import GASES, GWP_SETS, UnknownGas, blend_shares, gwp
from factors.uncertainty import all_uncertainties


@dataclass(frozen=True)
class Entry:
    """One value of any table. Empty text and None stand for "any", or for a field that does not apply."""

    kind: str  # fuel, coefficient, gwp, blend or uncertainty
    factor_set: str
    name: str
    value: float
    unit: str
    citation: str
    gas: str = ""
    use: str = ""
    region: str = ""
    technology: str = ""
    first_year: int | None = None
    last_year: int | None = None
    uncertainty_pct: float | None = None
    note: str = ""


def search(
    words: Sequence[str],
    *,
    factor_set: str | None = None,
    year: int | None = None,
    region: str | None = None,
    site_rows: tuple[FuelFactor, ...] = (),
) -> list[Entry]:
    """The entries in which each word starts a word, whatever the case. A row for any year or region always passes."""
    patterns = [_pattern(word) for phrase in words for word in phrase.split()]
    return [
        entry
        for entry in (*map(_fuel_entry, (*site_rows, *published_factors())), *_other_entries())
        if (factor_set is None or entry.factor_set.lower() == factor_set.lower())
        and (year is None or (entry.first_year or year) <= year <= (entry.last_year or year))
        and (region is None or entry.region in ("", region.upper()))
        and all(pattern.search(_text(entry)) for pattern in patterns)
    ]


def _pattern(word: str) -> re.Pattern[str]:
    """Hyphens and underscores are optional, so that R410A finds R-410A and natural_gas finds natural-gas."""
    letters = map(re.escape, re.sub(r"[-_]", "", word))
    return re.compile(r"(?<![^\W_])" + "[-_]?".join(letters), re.IGNORECASE)


def _text(entry: Entry) -> str:
    return " ".join(
        (entry.kind, entry.factor_set, entry.name, entry.gas, entry.use, entry.region, entry.technology, entry.citation)
    )


def _fuel_entry(row: FuelFactor) -> Entry:
    return Entry(
        "fuel",
        row.factor_set,
        row.fuel,
        row.value,
        f"{row.unit} per % of carbon" if row.per_carbon_pct else row.unit,
        row.citation,
        gas=row.gas,
        use=row.use,
        region=row.region,
        technology=row.technology,
        first_year=row.first_year,
        last_year=row.last_year,
        uncertainty_pct=row.uncertainty_pct,
        note=row.note,
    )


def _other_entries() -> Iterator[Entry]:
    for (coefficient_set, technology, name), default in all_coefficients().items():
        yield Entry(
            "coefficient",
            coefficient_set,
            name,
            default.value,
            default.unit,
            default.citation,
            technology=technology,
            uncertainty_pct=default.uncertainty_pct,
        )
    yield from _gwp_entries()
    for share in blend_shares():
        yield Entry("blend", "ashrae-34", share.blend, share.mass_pct, "% by mass", share.citation, share.constituent)
    for row in all_uncertainties():
        yield Entry("uncertainty", "ec-2004", "national-factor", row.uncertainty_pct, "%", row.citation, row.gas)


def _gwp_entries() -> Iterator[Entry]:
    for gwp_set in GWP_SETS:
        citation = f"IPCC {gwp_set}, 100 years, as in the globalwarmingpotentials package"
        for gas in GASES:
            try:
                yield Entry("gwp", gwp_set, gas, gwp(gas, gwp_set), "t CO2e/t", citation, gas)
            except UnknownGas:
                continue
    for row in published.records("gwp-ec-2004"):
        yield Entry("gwp", "ec-2004", row["gas"], float(row["gwp_100_years"]), "t CO2e/t", row["citation"], row["gas"])
