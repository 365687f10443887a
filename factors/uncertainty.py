"""The uncertainty of Canada's national combustion factors: Environment Canada (2004), table F.2."""

from dataclasses import dataclass
from functools import cache

from factors import published


@dataclass(frozen=True)
class Uncertainty:
    gas: str
    uncertainty_pct: float
    citation: str


def national_uncertainty(gas: str) -> Uncertainty | None:
    """Plus or minus this share of a national fuel factor; None, which is not zero, for a gas that the table lacks."""
    return next((row for row in all_uncertainties() if row.gas == gas), None)


@cache
def all_uncertainties() -> tuple[Uncertainty, ...]:
    return tuple(
        Uncertainty(row["gas"], float(row["uncertainty_pct"]), row["citation"])
        for row in published.records("uncertainties")
    )
