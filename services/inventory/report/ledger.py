"""A year's figures, each linked to those that it comes from: inputs and factors, then months, then rows."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from factors.gwp import gwp
from services.inventory.model import Inventory, Row
from services.inventory.report import equations
from services.inventory.report.figures import Figure, agree, echo, not_negative, pinned, summed
from services.inventory.totals import row_months
from services.inventory.year import Year
from streams.emissions import SITE, Emission, Factor
from streams.meters.emissions import amount_ratio
from streams.plant.meter import Meter

_BY_GAS = ("factor", "molar_mass", "mass_fraction", "abatement_pct")


class Month(NamedTuple):
    number: int
    emission: Emission
    steps: dict[str, float]
    factors: dict[str, Figure]
    mass_kg: Figure


class Entry(NamedTuple):
    """A row or a memo row of the inventory."""

    row: Row
    months: list[Month]
    mass_t: Figure
    co2e_t: Figure


class Metered(NamedTuple):
    quantity: Figure
    sub_meters: Figure
    net: Figure


@dataclass
class UsedFactor:
    """A published factor is for a `fuel`, whichever meter burns it. Any other is for one `source`."""

    source: str | None
    fuel: str | None
    gas: str
    factor: Factor
    figure: Figure
    months: set[int] = field(default_factory=set)


class Ledger:
    def __init__(self, year: Year, inventory: Inventory) -> None:
        self.year, self.inventory, self.plant = year, inventory, year.plant
        self.potentials: dict[str, Figure] = {}
        self.factors: dict[tuple[object, ...], UsedFactor] = {}
        self.metered: dict[tuple[str, int], Metered] = {}
        self.pots: dict[tuple[str, int], dict[str, Figure]] = {}
        self._inputs: dict[tuple[str, int, str], Figure] = {}
        self._parts = Counter((e.source, e.gas, e.time) for e in year.emissions)
        self._read_meters()
        self._read_potlines()
        months = {_key(own[0]): own for own in row_months(year)}
        self.rows, self.memo = (
            [self._entry(r, months.get((r.source, r.category, r.gas, r.method, r.reason or ""), [])) for r in rows]
            for rows in (inventory.rows, inventory.memo)
        )
        self.total = pinned(inventory.total_co2e_t, summed(entry.co2e_t for entry in self.rows))
        by_line: dict[str, list[Figure]] = {}
        for (source, _), activity in self.pots.items():
            by_line.setdefault(source, []).extend([activity["aluminium_t"]] if "aluminium_t" in activity else [])
        self.line_metal = {source: summed(own) for source, own in by_line.items() if own}
        self.aluminium = inventory.aluminium_t and pinned(inventory.aluminium_t, summed(self.line_metal.values()))

    def potential(self, gas: str) -> Figure:
        if gas not in self.potentials:
            self.potentials[gas] = Figure(gwp(gas, self.inventory.gwp))
        return self.potentials[gas]

    def _read_meters(self) -> None:
        months = {(m.source, m.month.month): m.activity for m in self.year.summaries if "net_quantity" in m.activity}
        wholes = {key: Figure(activity["quantity"]) for key, activity in months.items()}
        for (name, month), activity in months.items():
            meter, whole, net = self.plant.meters[name], wholes[name, month], activity["net_quantity"]
            subs = (sub for sub in self.plant.children(meter) if (sub.id, month) in wholes)
            # Where the meter missed part of the month, less is taken from it than its sub-meters show.
            less = summed(wholes[sub.id, month] * amount_ratio(sub, meter) for sub in subs)
            less = less if agree(whole - less, net) else Figure(float(whole) - net)
            self.metered[name, month] = Metered(whole, less, pinned(net, whole - less))

    def _read_potlines(self) -> None:
        for summary in self.year.summaries:
            activity, key = summary.activity, (summary.source, summary.month.month)
            if "faraday_t" in activity:
                known = {"aluminium_t": activity["aluminium_t"]} if activity["cell_s"] or "tapped_t" in activity else {}
                if activity["cell_s"]:
                    known |= {
                        "cell_days": activity["cell_s"] / 86_400,
                        "effects": activity["effects"],
                        "anode_effect_minutes": activity["effect_s"] / 60,
                    }
                if activity["cell_s"] and (activity["overvoltage_vs"] or not activity["unmeasured_s"]):
                    known["overvoltage_vs"] = activity["overvoltage_vs"]
                self.pots[key] = {name: Figure(value) for name, value in known.items()}
                self._inputs |= {(*key, name): figure for name, figure in self.pots[key].items()}

    def _entry(self, row: Row, emissions: list[Emission]) -> Entry:
        months = [self._month(emission) for emission in emissions]
        mass_t = pinned(row.mass_t, not_negative(summed(month.mass_kg for month in months)) / 1000)
        # A seal keeps the potentials that it was made with.
        if row.mass_t and row.gas not in self.potentials:
            self.potentials[row.gas] = Figure(float(f"{row.co2e_t / row.mass_t:.12g}"))
        return Entry(row, months, mass_t, pinned(row.co2e_t, mass_t * self.potential(row.gas)))

    def _month(self, emission: Emission) -> Month:
        number = self.plant.calendar.month_of(emission.time).month
        factors = self._factors(emission, number)
        working = equations.Working(emission, factors, partial(self._given, emission.source, number))
        metered = self.metered.get((emission.source, number))
        if metered and metered.net and self._parts[emission.source, emission.gas, emission.time] == 1:
            net = working.step("net_quantity", echo(metered.net))
            conversion = Figure(float(f"{(emission.activity or 0) / net:.12g}"))
            working.step("activity", net * working.step("conversion", conversion))
        mass_kg = pinned(emission.mass_kg, equations.mass_kg(working))
        return Month(number, emission, working.steps, factors, mass_kg)

    def _given(self, source: str, month: int, name: str, value: float) -> Figure:
        """An input that several gases share has one cell, so that a change to it reaches them all."""
        first = self._inputs.get((source, month, name))
        if first is not None and agree(first, value):
            return echo(first)
        figure = Figure(value)
        if (source, month) not in self.metered:
            self._inputs.setdefault((source, month, name), figure)
        return figure

    def _factors(self, emission: Emission, month: int) -> dict[str, Figure]:
        source, figures = self.plant.sources[emission.source], dict[str, Figure]()
        own = any(factor.name == "carbon_content" for factor in emission.basis.factors)
        for factor in sorted(emission.basis.factors, key=lambda factor: own and factor.name == "factor"):
            fuel = source.fuel if isinstance(source, Meter) and factor.citation != SITE and not own else None
            subject = (None if fuel else source.id, fuel, emission.gas if factor.name in _BY_GAS else "", factor)
            if subject not in self.factors:
                derived = equations.derived_factor(emission, figures) if factor.name == "factor" else None
                self.factors[subject] = UsedFactor(*subject, pinned(factor.value, derived))
            self.factors[subject].months.add(month)
            figures[factor.name] = self.factors[subject].figure
        return figures


def _key(emission: Emission) -> tuple[str, ...]:
    return emission.source, emission.category, emission.gas, emission.basis.method, emission.memo
