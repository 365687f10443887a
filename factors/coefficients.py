"""Default coefficients for potlines, baking, calcination and refrigerants."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product

from factors import published

_POTLINE_TECHNOLOGIES = ("CWPB", "PFPB_L", "PFPB_M", "PFPB_MW", "SWPB", "VSS", "HSS")


@dataclass(frozen=True)
class Coefficient:
    name: str
    value: float
    unit: str
    citation: str
    uncertainty_pct: float | None = None


def coefficient(coefficient_set: str, technology: str, name: str) -> Coefficient | None:
    """The set's default, or None where it publishes none. For a process, `technology` is its kind."""
    return all_coefficients().get((coefficient_set, technology, name))


@cache
def technologies(coefficient_set: str) -> tuple[str, ...]:
    """The potline technologies for which the set has coefficients."""
    found = {technology for in_set, technology, _ in all_coefficients() if in_set == coefficient_set}
    return tuple(technology for technology in _POTLINE_TECHNOLOGIES if technology in found)


@cache
def all_coefficients() -> Mapping[tuple[str, str, str], Coefficient]:
    """Every coefficient by set, technology and name, with those that are there only to be searched."""
    found = {}
    for row in published.records("coefficients"):
        uncertainty_pct = float(row["uncertainty_pct"]) if row["uncertainty_pct"] else None
        default = Coefficient(row["name"], float(row["value"]), row["unit"], row["citation"], uncertainty_pct)
        for coefficient_set, technology in product(row["coefficient_set"].split("|"), row["technology"].split("|")):
            found[coefficient_set, technology, default.name] = default
    return found
