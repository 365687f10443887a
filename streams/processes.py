"""The processor for sources that are known from records: baking, calcination, SF6, refrigerants and any other."""

from collections.abc import Iterator, Mapping
from datetime import date
from types import MappingProxyType
from typing import NamedTuple

from calculators import carbon_plant, fluorinated
from factors import units
from factors.gwp import constituents
from streams.calendar import months_of
from streams.emissions import SITE, Basis, CannotCompute, Emission, Factor, Memo, Note, SourceMonth
from streams.plant.model import Plant
from streams.plant.process import Process
from streams.records import Records, listed, published, required, rest_of_year

_STOCK = ("opening_stock_kg", "purchased_kg", "returned_kg", "closing_stock_kg")
_BAKING = ("green_t", "baked_t", "tar_recovered_t")
_BY_PRODUCTS = ("tar_recovered_t", "undercalcined_t")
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

    def __init__(
        self,
        process: Process,
        records: Records,
        month: date | None,
        years: float = 1,
        shares: Mapping[str, float] = MappingProxyType({}),
    ) -> None:
        """`shares` are the month's part of the year's amounts."""
        self.process, self.records, self.month, self.years = process, records, month, years
        own = {n: v for n in AMOUNTS[process.kind] if (v := records.amount(month, n)) is not None}
        self.given = dict(shares) | own

    def check(self) -> None:
        """Whether the record's own amounts are enough for an equation."""
        kind, given = self.process.kind, self.given.keys()
        if kind.endswith("baking"):
            needed = {"green_t", "baked_t"}
        elif kind == "coke-calcination":
            needed = {"green_coke_t", "calcined_t", "dust_t"}
        else:
            needed = set(_STOCK) if kind.startswith("sf6") and "consumed_kg" not in given else set()
        if self.month is None and given <= set(_BY_PRODUCTS):
            return  # the year's total of something that its months' records may have the rest for
        if given and (lacking := sorted(needed - given)):
            raise CannotCompute(f"{' and '.join(lacking)} must come with {min(given)}; where there was none, give 0")

    def terms(self) -> list[Term]:
        if self.given.keys() <= set(_BY_PRODUCTS) and (self.month is None or not self.given):
            return []
        self.check()
        equations = {"coke-calcination": self._calcination, "refrigerant": self._refrigerant, "other": self._other}
        kind = self.process.kind
        return list(equations.get(kind, self._sf6 if kind.startswith("sf6") else self._baking)())

    def _default(self, name: str) -> Factor | None:
        return published(self.process.coefficients, self.process.kind, name)

    def _parameters(self, *names: str) -> tuple[tuple[Factor, ...], dict[str, float]]:
        found = (
            self.records.parameter(self.month, name, self.process)
            or self._default(name)
            or published("ec-2004", self.process.kind, name)
            for name in names
        )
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
    """Each month is computed on its own parameters, from its record and its share of the year's."""
    seconds = {month: plant.calendar.month(month).seconds for month in months_of(year)}
    summaries, emissions = {month: SourceMonth(process.id, month) for month in seconds}, []
    shares: dict[date, dict[str, float]] = {month: {} for month in seconds}
    try:
        shares = _shares_of_year(process, records, seconds)
    except CannotCompute as error:
        summaries[max(seconds)].notes.append(Note("records-disagree", str(error), gap=True))
    for month, summary in summaries.items():
        period = Period(process, records, month, seconds[month] / sum(seconds.values()), shares[month])
        try:
            terms = period.terms()
        except CannotCompute as error:
            summary.notes.append(Note("not-computed", f"Not computed: {error}", gap=True))
            continue
        # What was lost at disposal says nothing of what leaked in service.
        summary.observed_s = seconds[month] if period.given.keys() - {"retired_kg"} else 0
        start = plant.calendar.midnight(month)
        for term in terms:
            summary.activity |= term.inputs
            memo: Memo = "covered" if plant.covered(process.id, term.gas, start) else ""
            where = process.id, start, process.kind, term.gas, memo
            emissions.append(Emission(*where, "calculated", term.basis, term.mass_kg, term.activity, term.inputs))
    return [month for month in summaries.values() if month.observed_s or month.activity or month.notes], emissions


def _shares_of_year(process: Process, records: Records, seconds: Mapping[date, float]) -> dict[date, dict[str, float]]:
    """What the months' records leave of each of the year's amounts, spread evenly over the months that lack it."""
    yearly = Period(process, records, None).given
    own = {month: Period(process, records, month).given for month in seconds}
    shares: dict[date, dict[str, float]] = {month: {} for month in seconds}
    if yearly and process.kind.startswith("sf6"):
        # Stocks do not add up over months, and what was used does.
        (whole,) = Period(process, records, None).terms()
        used = {month: Period(process, records, month).terms()[0].mass_kg for month in seconds if own[month]}
        rest = _rest("consumed_kg", whole.mass_kg, used, seconds)
        for month, kg in rest.items():
            share = kg / whole.mass_kg if whole.mass_kg else seconds[month] / sum(seconds.values())
            shares[month] = {name: value * share for name, value in whole.inputs.items()}
        return shares
    for name, total in yearly.items():
        months = {m: length for m, length in seconds.items() if name not in _BY_PRODUCTS or own[m] or shares[m]}
        recorded = {month: amounts[name] for month, amounts in own.items() if name in amounts}
        # A charge is a level, which every month has whole.
        rest = dict.fromkeys(months, total) if name == "charge_kg" else _rest(name, total, recorded, months)
        for month, amount in rest.items():
            shares[month][name] = amount
    return shares


def _rest(name: str, total: float, recorded: Mapping[date, float], seconds: Mapping[date, float]) -> dict[date, float]:
    try:
        return rest_of_year(total, recorded.values(), {m: length for m, length in seconds.items() if m not in recorded})
    except CannotCompute as error:
        raise CannotCompute(f"{name}: {error}") from None
