"""A potline's emissions: by month, which is what the inventory sums, and by hour, which is what operators watch."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import NamedTuple

from streams.calendar import Span, months_of
from streams.emissions import CannotCompute, Emission, Note, Quality, SourceMonth
from streams.plant.model import PFCS, Plant
from streams.plant.potline import Potline
from streams.potlines.activity import LineActivity
from streams.potlines.equations import Equations, Term
from streams.records import Records, rest_of_year

AMOUNTS = ("aluminium_t", "duct_cf4_kg", "duct_c2f6_kg")
ENOUGH_OF_A_MONTH = 0.5


class Part(NamedTuple):
    """A stretch under one set of site coefficients: a whole month, unless they change in it."""

    span: Span
    site: Mapping[str, float]
    activity: LineActivity
    unobserved_effects: int = 0
    """Effects in hours with no cell time."""


def month_spans(plant: Plant, line: Potline, month: date) -> list[tuple[Span, dict[str, float]]]:
    whole = plant.calendar.month(month)
    return [(span, site) for period, site in line.site_periods(plant.calendar) if (span := period.within(whole))]


def spreads_over_year(records: Records) -> bool:
    """Whether the year's record has an amount, whose share in one month depends on all the others."""
    return any(records.amount(None, name) is not None for name in AMOUNTS)


class LineYear:
    """`parts` holds the months to compute, which are all twelve if `spreads_over_year`."""

    def __init__(self, plant: Plant, line: Potline, records: Records, parts: Mapping[date, Sequence[Part]]) -> None:
        self.plant, self.line, self.records, self.parts = plant, line, records, parts
        self.notes: dict[date, list[Note]] = {month: [] for month in parts}
        self.amounts = {name: self._amounts(name) for name in AMOUNTS}

    def _amounts(self, name: str) -> dict[date, float]:
        """By month. A year's amount goes to the months with no record, by Faraday production if readings cover them."""
        recorded = {month: value for month in self.parts if (value := self.records.amount(month, name)) is not None}
        if (total := self.records.amount(None, name)) is None:
            return recorded
        december = months_of(min(self.parts).year)[-1]
        rest = {month: parts for month, parts in self.parts.items() if month not in recorded}
        weights = {month: sum(part.activity.cell_ka_s for part in parts) for month, parts in rest.items()}
        lengths = {month: self.plant.calendar.month(month).seconds for month in rest}
        observed_s = sum(part.activity.observed_s for parts in rest.values() for part in parts)
        if not any(weights.values()) or observed_s < 0.9 * sum(lengths.values()):
            weights = lengths
        try:
            return recorded | rest_of_year(total, recorded.values(), weights)
        except CannotCompute as error:
            self.notes[december].append(Note("records-disagree", f"{name}: {error}", gap=True))
            return recorded

    def shared_among_hours(self, month: date) -> bool:
        """Whether the month's hours are shares of it. If not, each hour is computed from its own activity."""
        estimated = self.line.pfc_method == "overvoltage" and any(p.activity.unmeasured_s for p in self.parts[month])
        return estimated or any(month in amounts for amounts in self.amounts.values())

    def month(
        self, month: date, hours: Sequence[LineActivity]
    ) -> tuple[SourceMonth | None, list[Emission], list[Emission]]:
        """The month, its emissions, and those of `hours`, which are all of its hours if `shared_among_hours`."""
        parts, notes = self.parts[month], list(self.notes[month])
        total = {name: sum(getattr(part.activity, name) for part in parts) for name in LineActivity._fields[2:]}
        if not (notes or any(total.values()) or self.shared_among_hours(month)):
            return None, [], []
        tapped_t = self.amounts["aluminium_t"].get(month)
        faraday_t = Equations(self.line, month, self.records, {}).faraday_t(total["cell_ka_s"])
        aluminium_t = faraday_t if tapped_t is None else tapped_t
        start = parts[0].span.start
        terms = list(self._terms(month, parts, aluminium_t, notes))
        monthly = [self._emission(month, start, term, term.mass_kg, metal_t) for _, term, metal_t in terms]
        hourly = self._shares(month, terms, hours) if self.shared_among_hours(month) else self._own(month, hours)
        notes += self._remarks(parts, total["unmeasured_s"])
        month_s = self.plant.calendar.month(month).seconds
        if tapped_t and self.line.pfc_method in ("tier-1", "measured"):
            total["observed_s"] = month_s
        elif tapped_t and total["cell_s"] and total["observed_s"] < ENOUGH_OF_A_MONTH * month_s:
            text = "Readings cover less than half of the month, and their anode effects stand for all of its metal"
            notes.append(Note("pfcs-extrapolated", text, gap=True))
        observed_s = total.pop("observed_s")
        activity = total | {"faraday_t": faraday_t, "aluminium_t": aluminium_t}
        activity |= {} if tapped_t is None else {"tapped_t": tapped_t}
        filled_s = month_s - observed_s if tapped_t is not None else 0
        summary = SourceMonth(self.line.id, month, observed_s, filled_s, activity, list(dict.fromkeys(notes)))
        return summary, _added_up(monthly), list(hourly)

    def _terms(
        self, month: date, parts: Sequence[Part], aluminium_t: float, notes: list[Note]
    ) -> Iterator[tuple[Span, Term, float]]:
        """Each mass with the stretch and the metal that it is for. One that cannot be computed leaves a note."""
        cell_s, cell_ka_s = (sum(getattr(p.activity, name) for p in parts) for name in ("cell_s", "cell_ka_s"))
        whole = Span(parts[0].span.start, parts[-1].span.end)
        known = cell_s or month in self.amounts["aluminium_t"]
        wanted = [("CO2", whole, aluminium_t, Equations(self.line, month, self.records, {}).anode_co2(aluminium_t))]
        wanted = wanted if known else []
        for part in parts:
            equations = Equations(self.line, month, self.records, part.site)
            share = part.activity.cell_ka_s / cell_ka_s if cell_ka_s else part.span.seconds / whole.seconds
            if known:
                wanted.append(("PFCs", part.span, share * aluminium_t, equations.per_tonne(share * aluminium_t)))
            if self.line.pfc_method == "measured":
                for gas in PFCS:
                    terms = self._measured(equations, gas, share)
                    wanted.append((gas, part.span, share * aluminium_t, terms))
            elif self.line.pfc_method != "tier-1" and (cell_s or aluminium_t or part.activity.effects):
                terms = equations.anode_effects(part.activity, cell_s, aluminium_t)
                wanted.append(("PFCs", part.span, aluminium_t, terms))
        for what, span, metal_t, terms in wanted:
            try:
                yield from ((span, term, metal_t) for term in terms)
            except CannotCompute as error:
                notes.append(Note("not-computed", f"{what} not computed: {error}", gap=True))

    def _measured(self, equations: Equations, gas: str, share: float) -> Iterator[Term]:
        field, month = f"duct_{gas.lower()}_kg", equations.month
        if month in self.amounts[field]:
            yield from equations.measured(gas, share * self.amounts[field][month])
        elif not self.plant.covered(self.line.id, gas, self.plant.calendar.midnight(month)):
            raise CannotCompute(f"no record gives {field}, and no stack that measures {gas} covers the line")

    def _emission(self, month: date, time: datetime, term: Term, mass_kg: float, aluminium_t: float) -> Emission:
        quality: Quality = "calculated" if month in self.amounts["aluminium_t"] else "provisional"
        quality = "measured" if term.basis.method == "measured" else "substituted" if term.substituted else quality
        covered = self.plant.covered(self.line.id, term.gas, time)
        return Emission(
            self.line.id,
            time,
            term.category,
            term.gas,
            "covered" if covered else "",
            quality,
            term.basis,
            mass_kg,
            aluminium_t,
            term.inputs,
        )

    def _shares(
        self, month: date, terms: Sequence[tuple[Span, Term, float]], hours: Sequence[LineActivity]
    ) -> Iterator[Emission]:
        for span, term, aluminium_t in terms:
            own = [hour for hour in hours if span.holds(hour.time)]
            driven, cell_ka_s = sum(getattr(hour, term.driver) for hour in own), sum(hour.cell_ka_s for hour in hours)
            for hour in own:
                share = getattr(hour, term.driver) / driven if driven else 0
                if share or (hour.cell_s and not term.substituted):
                    metal_t = aluminium_t * (share if term.driver == "cell_ka_s" else hour.cell_ka_s / (cell_ka_s or 1))
                    yield self._emission(month, hour.time, term, share * term.mass_kg, metal_t)

    def _own(self, month: date, hours: Sequence[LineActivity]) -> Iterator[Emission]:
        for hour in hours:
            site = next(part.site for part in self.parts[month] if part.span.holds(hour.time))
            faraday_t = Equations(self.line, month, self.records, site).faraday_t(hour.cell_ka_s)
            part = Part(self.plant.calendar.hour(hour.time), site, hour)
            for _, term, aluminium_t in self._terms(month, [part], faraday_t, notes=[]):
                yield self._emission(month, hour.time, term, term.mass_kg, aluminium_t)

    def _remarks(self, parts: Sequence[Part], unmeasured_s: float) -> Iterator[Note]:
        if self.line.pfc_method in ("slope", "overvoltage") and (count := sum(p.unobserved_effects for p in parts)):
            text = f"{count} anode effects fall in hours with no cell time, which overstates their rate per cell-day"
            yield Note("effects-without-cell-time", text)
        if self.line.pfc_method == "overvoltage" and unmeasured_s:
            text = f"{unmeasured_s:g} s of anode effects came with no overvoltage, and take the mean of the others"
            yield Note("overvoltage-substituted", text)


def _added_up(emissions: Sequence[Emission]) -> list[Emission]:
    """Parts of a month that turn out to have the same coefficients make one row."""
    rows: dict[tuple[object, ...], Emission] = {}
    for new in emissions:
        if old := rows.get(key := (new.category, new.gas, new.quality, new.basis)):
            inputs = {k: v + (k != "cell_days") * (new.inputs or {})[k] for k, v in (old.inputs or {}).items()}
            by_metal = new.basis.method in ("tier-1", "measured")
            activity = (old.activity or 0) + by_metal * (new.activity or 0)
            new = new._replace(mass_kg=old.mass_kg + new.mass_kg, inputs=inputs, activity=activity)
        rows[key] = new
    return list(rows.values())
