"""The processor for sources that are known from records: baking, calcination, SF6, refrigerants and any other."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from calculators import carbon_plant, fluorinated
from factors import units
from factors.gwp import constituents
from streams.calendar import months_of
from streams.emissions import SITE, Basis, CannotCompute, Emission, Factor, Note, SourceMonth
from streams.plant.model import Plant
from streams.plant.process import Process
from streams.records import Records, listed, published, required, rest_of_year

_STOCK = ("opening_stock_kg", "purchased_kg", "returned_kg", "closing_stock_kg")
_BAKING = ("green_t", "baked_t", "tar_recovered_t")
AMOUNTS = {
    "anode-baking": _BAKING,
    "cathode-baking": _BAKING,
    "coke-calcination": ("green_coke_t", "calcined_t", "undercalcined_t", "dust_t"),
    "sf6-cover-gas": ("consumed_kg", *_STOCK),
    "sf6-equipment": ("consumed_kg", *_STOCK),
    "refrigerant": ("recharged_kg", "charge_kg", "retired_kg"),
    "other": ("activity",),
}


class Term(NamedTuple):
    gas: str
    basis: Basis
    mass_kg: float
    activity: float
    inputs: dict[str, float]


class Period:
    """The equations on one record: a month's, or the year's for None."""

    def __init__(self, process: Process, records: Records, month: date | None, years: float = 1) -> None:
        self.process, self.records, self.month, self.years = process, records, month, years
        self.given = {n: v for n in AMOUNTS[process.kind] if (v := records.amount(month, n)) is not None}

    def check(self) -> None:
        """Whether the record's own amounts are enough for an equation."""
        kind, given = self.process.kind, self.given.keys()
        if kind.endswith("baking"):
            needed = {"green_t", "baked_t"}
        elif kind == "coke-calcination":
            needed = {"green_coke_t", "calcined_t", "dust_t"}
        else:
            needed = set(_STOCK) if kind.startswith("sf6") and "consumed_kg" not in given else set()
        if given and (lacking := sorted(needed - given)):
            raise CannotCompute(f"{' and '.join(lacking)} must come with {min(given)}; where there was none, give 0")

    def terms(self) -> list[Term]:
        if not self.given:
            return []
        self.check()
        equations = {"coke-calcination": self._calcination, "refrigerant": self._refrigerant, "other": self._other}
        kind = self.process.kind
        return list(equations.get(kind, self._sf6 if kind.startswith("sf6") else self._baking)())

    def _default(self, name: str) -> Factor | None:
        return published(self.process.coefficients, self.process.kind, name)

    def _parameters(self, *names: str) -> tuple[tuple[Factor, ...], dict[str, float]]:
        found = (self.records.parameter(self.month, name, self.process) or self._default(name) for name in names)
        factors = tuple(required(name, factor) for name, factor in zip(names, found, strict=True))
        return factors, {factor.name: factor.value for factor in factors}

    def _baking(self) -> Iterator[Term]:
        green_t, baked_t = self.given["green_t"], self.given["baked_t"]
        factors, values = self._parameters(*(name for name in self.process.parameters if name.startswith("packing")))
        co2_t = carbon_plant.packing_coke_co2_t(baked_t=baked_t, **values)
        _not_negative(co2_t, values)
        yield Term("CO2", Basis("packing-coke", "t", factors), 1000 * co2_t, baked_t, {"baked_t": baked_t})

        own = any(self.records.parameter(self.month, n, self.process) for n in ("pitch_pct", "pitch_hydrogen_pct"))
        if not own and (hydrogen := self._default("hydrogen_t_per_t_green")):
            factors, hydrogen_t = (hydrogen,), hydrogen.value * green_t
        else:
            factors, values = self._parameters("pitch_pct", "pitch_hydrogen_pct")
            hydrogen_t = carbon_plant.pitch_hydrogen_t(green_t=green_t, **values)
        tar_t = self.given.get("tar_recovered_t", 0)
        if "tar_recovered_t" not in self.given and self.process.riedhammer:
            by_baked = self._default("tar_t_per_t_baked")
            tar = required("tar_recovered_t", by_baked or self._default("tar_t_per_t_green"))
            factors, tar_t = (*factors, tar), tar.value * (baked_t if by_baked else green_t)
        inputs = {"green_t": green_t, "baked_t": baked_t, "hydrogen_t": hydrogen_t, "tar_recovered_t": tar_t}
        co2_t = carbon_plant.pitch_coking_co2_t(**inputs)
        _not_negative(co2_t, inputs)
        yield Term("CO2", Basis("pitch-coking", "t", factors), 1000 * co2_t, green_t, inputs)

    def _calcination(self) -> Iterator[Term]:
        factors, values = self._parameters(*self.process.parameters)
        inputs = {"undercalcined_t": 0.0} | self.given
        burnt_t = carbon_plant.calcination_carbon_burnt_t(**inputs, **values)
        co2_t = carbon_plant.calcination_co2_t(carbon_burnt_t=burnt_t, green_coke_t=inputs["green_coke_t"])
        _not_negative(co2_t, inputs | values)
        yield Term("CO2", Basis("carbon-balance", "t", factors), 1000 * co2_t, inputs["green_coke_t"], inputs)

    def _sf6(self) -> Iterator[Term]:
        if (used_kg := self.given.get("consumed_kg")) is not None:
            yield Term("SF6", Basis("consumption", "kg"), used_kg, used_kg, {"consumed_kg": used_kg})
        else:
            used_kg = fluorinated.stock_balance_kg(**self.given)
            _not_negative(used_kg, self.given)
            yield Term("SF6", Basis("stock-balance", "kg"), used_kg, used_kg, self.given)

    def _refrigerant(self) -> Iterator[Term]:
        losses: list[tuple[str, tuple[Factor, ...], float, str]] = []
        if "recharged_kg" in self.given:
            losses.append(("recharge", (), self.given["recharged_kg"], "recharged_kg"))
        elif "charge_kg" in self.given:
            factors, values = self._parameters("leak_rate_pct")
            lost_kg = fluorinated.leak_kg(charge_kg=self.given["charge_kg"], years=self.years, **values)
            losses.append(("leak-rate", factors, lost_kg, "charge_kg"))
        if self.given.get("retired_kg"):
            factors, values = self._parameters("disposal_loss_pct")
            lost_kg = fluorinated.disposal_kg(retired_kg=self.given["retired_kg"], **values)
            losses.append(("disposal", factors, lost_kg, "retired_kg"))
        for gas, fraction in constituents(self.process.gas or "").items():
            blend = () if fraction == 1 else (Factor("mass_fraction", fraction, "kg/kg", f"{self.process.gas}"),)
            for method, factors, lost_kg, field in losses:
                activity = self.given[field] * (self.years if method == "leak-rate" else 1)
                basis = Basis(method, "kg", (*factors, *blend))
                yield Term(gas, basis, lost_kg * fraction, activity, {field: activity})

    def _other(self) -> Iterator[Term]:
        activity, unit = self.given["activity"], self.process.unit or ""
        for gas, text in self.process.factors.items():
            factor = Factor("factor", *units.split_quantity(text), SITE)
            mass_kg = activity * factor.value * units.ratio(factor.unit, f"kg/{unit}")
            yield Term(gas, Basis("site-factor", unit, (factor,)), mass_kg, activity, {"activity": activity})


def _not_negative(balance: float, inputs: dict[str, float]) -> None:
    if balance < -1e-9:
        raise CannotCompute(f"the balance is negative, so more left than entered: check {listed(inputs)}")


def process_year(
    plant: Plant, process: Process, year: int, records: Records
) -> tuple[list[SourceMonth], list[Emission]]:
    """A month's record gives its month. The year's gives the rest of the year, spread evenly over the other months."""
    seconds = {month: plant.calendar.month(month).seconds for month in months_of(year)}
    summaries = {month: SourceMonth(process.id, month) for month in seconds}
    terms: dict[date | None, list[Term]] = {}
    for month in (*seconds, None):
        period = Period(process, records, month, seconds[month] / sum(seconds.values()) if month else 1)
        try:
            if period.given:
                terms[month] = period.terms()
        except CannotCompute as error:
            summaries[month or max(seconds)].notes.append(Note("not-computed", f"Not computed: {error}", gap=True))
    by_month = {month: own for month, own in terms.items() if month}
    if None in terms:
        try:
            by_month = _with_rest_of_year(terms[None], by_month, seconds)
        except CannotCompute as error:
            summaries[max(seconds)].notes.append(Note("records-disagree", f"In kg, {error}", gap=True))
    emissions = []
    for month, own in by_month.items():
        summaries[month].observed_s, start = seconds[month], plant.calendar.midnight(month)
        for term in own:
            summaries[month].activity |= term.inputs
            emissions.append(
                Emission(
                    process.id,
                    start,
                    process.kind,
                    term.gas,
                    "covered" if plant.covered(process.id, term.gas, start) else "",
                    "calculated",
                    term.basis,
                    term.mass_kg,
                    term.activity,
                    term.inputs,
                )
            )
    return [summary for summary in summaries.values() if summary.observed_s or summary.notes], emissions


def _with_rest_of_year(
    yearly: list[Term], by_month: dict[date, list[Term]], seconds: dict[date, float]
) -> dict[date, list[Term]]:
    """Losses in service and losses at disposal are separate totals: a record of one says nothing of the other."""

    def total_of(term: Term) -> tuple[str, bool]:
        return term.gas, term.basis.method == "disposal"

    result = {month: list(by_month.get(month, [])) for month in seconds}
    for total in dict.fromkeys(map(total_of, yearly)):
        whole = [term for term in yearly if total_of(term) == total]
        recorded = {m: [t.mass_kg for t in own if total_of(t) == total] for m, own in by_month.items()}
        weights = {month: length for month, length in seconds.items() if not recorded.get(month)}
        year_kg = sum(term.mass_kg for term in whole)
        for month, kg in rest_of_year(year_kg, map(sum, recorded.values()), weights).items():
            share = kg / year_kg if year_kg else seconds[month] / sum(seconds.values())
            for term in whole:
                inputs = {name: value * share for name, value in term.inputs.items()}
                result[month].append(Term(term.gas, term.basis, term.mass_kg * share, term.activity * share, inputs))
    return result
