"""The uncertain inputs behind each row of an inventory, and which of them are one and the same."""

import re
from collections import defaultdict
from functools import cache
from math import fsum, sqrt
from typing import NamedTuple

from calculators.uncertainty import Input, Product
from factors.coefficients import all_coefficients
from factors.fuels import published_factors
from factors.uncertainty import national_uncertainty
from services.inventory.analysis.model import Origin
from services.inventory.model import Row
from services.inventory.year import Year
from streams.emissions import Basis, Factor
from streams.meters.emissions import amount_ratio
from streams.plant.meter import Meter
from streams.plant.model import Source
from streams.plant.stack import Stack

_WITH_ACTIVITY = ("hhv", "density", "reference_c", "methane_pct", "current_efficiency_pct", "mass_fraction")
"""What turns a reading into the activity that a factor multiplies: `activity_pct` answers for these."""

_MULTIPLIES = re.compile(r"factor|slope_.*|overvoltage_cf4|c2f6_ratio|tier1_.*|low_voltage_.*|(leak|disposal)_.*")
"""The factors that a mass is in proportion to. Another's uncertainty does not carry over as it stands."""


class Part(NamedTuple):
    """The mass of a row that was computed with one set of factors. None is unknown."""

    co2e_t: float
    activity: tuple[Input, ...] | None
    factors: tuple[Input, ...] | None
    origin: Origin
    lacking: tuple[str, ...]

    @property
    def product(self) -> Product | None:
        if self.activity is None or self.factors is None:
            return None
        return Product(self.co2e_t, (self.activity, *((factor,) for factor in self.factors)))


@cache
def _published_citations() -> frozenset[str]:
    return frozenset(
        (*(row.citation for row in published_factors()), *(c.citation for c in all_coefficients().values()))
    )


def is_published(factor: Factor) -> bool:
    """Whether it is a default, and not from plant.toml, a record or a table of the site's."""
    return factor.citation in _published_citations()


@cache
def _national_citations() -> frozenset[str]:
    """Section 4 gives table F.2 to national factors, and denies it to those of annex B, which are AP-42's."""
    national = (row for row in published_factors() if row.factor_set in ("eccc-2024", "ec-2004", "ec-1992"))
    return frozenset(row.citation for row in national if "table B." not in row.citation)


def _shared_name(source: Source, gas: str, factor: Factor) -> str | None:
    """What one cell of a table, or one value of plant.toml, is known by. A record or an analyser is a source's own."""
    if isinstance(source, Stack) or factor.citation.startswith("Record for "):
        return None
    of = (source.fuel, gas) if isinstance(source, Meter) else gas if factor.name == "factor" else ""
    return repr((factor.citation, factor.name, float(factor.value), factor.unit, of))


def _factors(basis: Basis) -> list[Factor]:
    return [factor for factor in basis.factors if factor.name not in _WITH_ACTIVITY]


def _derived(gas: str, basis: Basis) -> bool:
    return gas == "C2F6" and any(factor.name == "c2f6_ratio" for factor in basis.factors)


class Inputs:
    def __init__(self, year: Year) -> None:
        self.year = year
        self._masses: dict[tuple[str, ...], dict[Basis, float]] = defaultdict(lambda: defaultdict(float))
        self._same_as: dict[str, str] = {}
        for month in year.emissions:
            if not month.memo:
                self._masses[month.source, month.category, month.gas, month.basis.method][month.basis] += month.mass_kg
        for (name, _, gas, _), masses in self._masses.items():
            source = year.plant.sources[name]
            for basis in masses:
                # One figure for a source's gas is one error, which is also that of whoever shares its main factor.
                leading = "CF4" if _derived(gas, basis) else gas
                factors = _factors(basis)
                if gas in source.uncertainty.factor_pct and factors:
                    shared = _shared_name(source, leading, factors[0])
                    if shared and (own := self._name(f"{name} {leading}")) != (other := self._name(shared)):
                        self._same_as[own] = other

    def _name(self, name: str) -> str:
        while name in self._same_as:
            name = self._same_as[name]
        return name

    def parts(self, row: Row) -> list[Part]:
        """The months only share the row's mass out, since a sealed row may no longer be their sum."""
        masses = self._masses.get((row.source, row.category, row.gas, row.method))
        if not masses:
            return [Part(row.co2e_t, None, None, "unknown", ())]
        source, whole = self.year.plant.sources[row.source], fsum(max(0, kg) for kg in masses.values())
        activity, lacking = self._activity(source)
        parts = []
        for basis, kg in masses.items():
            factors, origin = self._factor_inputs(source, row.gas, basis)
            own = [f"{source.id}: uncertainty.factor_pct.{row.gas}"] * (factors is None)
            share = max(0, kg) / whole if whole else 1 / len(masses)
            parts.append(Part(share * row.co2e_t, activity, factors, origin, (*lacking, *own)))
        return parts

    def _summed(self, source: str, name: str) -> float:
        return fsum(month.activity.get(name, 0) for month in self.year.summaries if month.source == source)

    def _activity(self, source: Source) -> tuple[tuple[Input, ...] | None, list[str]]:
        """What is left to a meter is a difference, which carries its whole reading's error and its sub-meters'."""
        weights: dict[Source, float] = {source: 1}
        if isinstance(source, Meter) and (net := self._summed(source.id, "net_quantity")) > 0:
            gross = self._summed(source.id, "quantity")
            subs = {
                child: self._summed(child.id, "quantity") * amount_ratio(child, source)
                for child in self.year.plant.children(source)
            }
            if (whole := fsum(subs.values())) > 0:
                weights = {source: gross / net}
                weights |= {child: (1 - gross / net) * own / whole for child, own in subs.items() if own}
        known = {each: pct for each in weights if (pct := each.uncertainty.activity_pct) is not None}
        if lacking := [f"{each.id}: uncertainty.activity_pct" for each in weights if each not in known]:
            return None, lacking
        return tuple(Input(f"{each.id} activity", pct, weights[each]) for each, pct in known.items()), []

    def _factor_inputs(self, source: Source, gas: str, basis: Basis) -> tuple[tuple[Input, ...] | None, Origin]:
        factors, given_pct = _factors(basis), source.uncertainty.factor_pct.get(gas)
        if _derived(gas, basis):
            return self._from_cf4(source, basis, given_pct)
        if given_pct is not None:
            return (Input(self._name(f"{source.id} {gas}"), given_pct),), "site"
        if not factors:
            return (), "none"
        if len(factors) > 1:
            return None, "unknown"
        return self._published(source, gas, factors[0])

    def _published(self, source: Source, gas: str, factor: Factor) -> tuple[tuple[Input, ...] | None, Origin]:
        if not (_MULTIPLIES.fullmatch(factor.name) and (name := _shared_name(source, gas, factor))):
            return None, "unknown"
        if factor.uncertainty_pct is not None:
            return (Input(self._name(name), factor.uncertainty_pct),), "published"
        national = national_uncertainty(gas)
        if isinstance(source, Meter) and national and factor.citation in _national_citations():
            return (Input(self._name(name), national.uncertainty_pct),), "table-F.2"
        return None, "unknown"

    def _from_cf4(
        self, source: Source, basis: Basis, given_pct: float | None
    ) -> tuple[tuple[Input, ...] | None, Origin]:
        """C2F6 is CF4 times a ratio, so it has CF4's error. The rest of a figure given for it is the ratio's."""
        ratio = next(factor for factor in basis.factors if factor.name == "c2f6_ratio")
        without = Basis(basis.method, basis.activity_unit, tuple(f for f in basis.factors if f is not ratio))
        cf4, origin = self._factor_inputs(source, "CF4", without)
        if given_pct is None:
            own, _ = self._published(source, "C2F6", ratio)
            return ((*cf4, *own), origin) if cf4 and own else (None, "unknown")
        shared = cf4[0] if cf4 else Input(self._name(f"{source.id} CF4"), given_pct)
        shared = shared._replace(uncertainty_pct=min(shared.uncertainty_pct, given_pct))
        name = _shared_name(source, "C2F6", ratio) or f"{source.id} C2F6"
        return (shared, Input(name, sqrt(given_pct**2 - shared.uncertainty_pct**2))), "site"
