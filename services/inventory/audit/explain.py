"""Any figure of an inventory, with its equation, its factors and what lies one level below it."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from math import fsum, isclose
from typing import TypeVar

from pydantic_core import to_json

from factors.gwp import UnknownGas, gwp
from services.errors import PotlineError
from services.inventory import wording
from services.inventory.audit import formulas, line_trail, meter_trail, stack_trail
from services.inventory.audit.changes import RowKey, row_changes, row_key
from services.inventory.audit.explanation import Child, CitedFactor, Configuration, Explanation, Place
from services.inventory.audit.places import located, parent_of
from services.inventory.audit.sealed import Sealed, seal_in_force
from services.inventory.audit.trail import PAGE, Trail
from services.inventory.audit.words import Words
from services.inventory.remarks import overdrawn, remarks
from services.inventory.totals import gwp_set_of, row_months
from services.inventory.year import Year, read_year
from services.store import audit_trail, versions
from services.store.database import Connection
from streams.calendar import Span
from streams.emissions import Emission
from streams.plant.meter import Meter
from streams.plant.potline import Potline
from streams.plant.process import Process
from streams.plant.stack import Stack
from streams.processes import AMOUNTS

Key = TypeVar("Key", bound=Hashable)


def explain(
    db: Connection,
    year: int,
    source: str | None = None,
    *,
    gas: str | None = None,
    category: str | None = None,
    method: str | None = None,
    memo: bool | None = None,
    month: date | None = None,
    hour: datetime | None = None,
    pot: str | None = None,
    effect: datetime | None = None,
    gwp_set: str | None = None,
    lang: str = "en",
    page: int = 1,
) -> Explanation:
    """The year's total, or the part of it that the other arguments select. `db` is a snapshot.

    With a potline as `source`, `pot` and `hour` give that pot's voltages, and `pot` and `effect` one anode effect. A
    time with no offset is the plant's. Each `Place` in the result holds the arguments that open another figure.
    Down to a month, a sealed year is explained from its seal. Raises PotlineError for an argument that names nothing.
    """
    words, today, sealed = Words(lang), read_year(db, year), seal_in_force(db, year)
    asked = Place(
        year=year,
        source=source,
        gas=gas,
        category=category,
        method=method,
        memo=memo,
        month=month,
        hour=hour,
        pot=pot,
        effect=effect,
        gwp_set=gwp_set,
        page=page,
    )
    shown = sealed.year if sealed else today
    name = gwp_set_of(shown, gwp_set)
    shown = today if hour or effect else shown
    trail = Trail(db, shown, located(asked, shown), words, sealed.seal.sealed_at if sealed else None)
    return _Figure(trail, name, today, sealed).explanation()


def _grouped(emissions: Iterable[Emission], key: Callable[[Emission], Key]) -> dict[Key, list[Emission]]:
    groups: dict[Key, list[Emission]] = defaultdict(list)
    for emission in emissions:
        groups[key(emission)].append(emission)
    return groups


class _Figure:
    def __init__(self, trail: Trail, gwp_set: str, today: Year, sealed: Sealed | None) -> None:
        self.trail, self.gwp_set, self.today, self.sealed = trail, gwp_set, today, sealed
        self.place, self.words, self.year = trail.place, trail.words, trail.year
        self.emissions = self._hours() if self.place.hour else self._months(self.year, trail.span)
        self.counted = [emission for emission in self.emissions if not emission.memo]
        self.own = [] if self.place.pot else self.counted or self.emissions * bool(self.place.source or self.place.memo)
        """What the figure is the sum of. Memo items are in it only where nothing else is."""

    def _selects(self, emission: Emission) -> bool:
        place = self.place
        asked = place.source, place.gas, place.category, place.method, place.memo
        own = emission.source, emission.gas, emission.category, emission.basis.method, bool(emission.memo)
        return all(wanted in (None, value) for wanted, value in zip(asked, own, strict=True))

    def _months(self, year: Year, span: Span) -> list[Emission]:
        every = year.emissions if self.place.source and self.place.month else (e for r in row_months(year) for e in r)
        return [emission for emission in every if self._selects(emission) and span.holds(emission.time)]

    def _hours(self) -> list[Emission]:
        names = [self.place.source] if self.place.source else list(self.year.plant.sources)
        return list(filter(self._selects, audit_trail.hourly_emissions(self.trail.db, names, self.trail.span)))

    def _potential(self, gas: str) -> float:
        if self.sealed and gas in (potentials := self.sealed.content.potentials.get(self.gwp_set, {})):
            return potentials[gas]
        try:
            return gwp(gas, self.gwp_set)
        except UnknownGas as error:
            raise PotlineError(str(error)) from None

    def _sums_t(self, emissions: Iterable[Emission], *, whole_year: bool) -> tuple[float, float]:
        """Mass and CO2e. As in the inventory, a row's year is never below zero."""
        rows = [(own[0].gas, fsum(e.mass_kg for e in own) / 1000) for own in _grouped(emissions, row_key).values()]
        rows = [(gas, max(0, mass_t) if whole_year else mass_t) for gas, mass_t in rows]
        return fsum(mass_t for _, mass_t in rows), fsum(mass_t * self._potential(gas) for gas, mass_t in rows)

    def _child(self, label: str, emissions: Sequence[Emission], place: Place) -> Child:
        mass_t, co2e_t = self._sums_t(emissions, whole_year=not place.month)
        memo = emissions[0].memo
        kinds = [*sorted({emission.quality for emission in emissions}), *[f"memo-{memo}"] * bool(memo)]
        remark = ", ".join(map(self.words, kinds))
        return Child(label=label, mass_t=mass_t, co2e_t=co2e_t, counted=not memo, remark=remark, place=place)

    def _rows(self) -> Iterator[Child]:
        rows = _grouped(self.emissions, row_key)
        for (source, category, gas, method, memo), own in sorted(rows.items(), key=lambda row: bool(row[0][4])):
            siblings = [key for key in rows if key[0] == source and key[2] == gas]
            place = self.place.but(source=source, gas=gas)
            for field, index, value in (("category", 1, category), ("method", 3, method), ("memo", 4, bool(memo))):
                if len({key[index] for key in siblings}) > 1:
                    place = place.but(**{field: value})
            yield self._child(self.words.row(source, category, gas, method), own, place)

    def _children(self) -> tuple[str, list[Child]]:
        """What they are, and each of them."""
        place, trail, calendar = self.place, self.trail, self.year.plant.calendar
        if place.pot:
            return "rows", []
        rows = list(self._rows())
        if not place.source or (len(rows) > 1 and all(child.place != place.but() for child in rows)):
            return "rows", rows
        if place.hour:
            return "rows", []
        if not place.month:
            months = sorted(_grouped(self.emissions, lambda e: (calendar.month_of(e.time), e.memo)).items())
            return "months", [self._child(f"{m:%Y-%m}", own, place.but(month=m)) for (m, _), own in months]
        hours = sorted(_grouped(self._hours(), lambda e: (e.time, e.memo)).items())
        return "hours", [self._child(trail.clock(time), own, trail.at_hour(time)) for (time, _), own in hours]

    def _behind(self) -> None:
        """The source's own equations and tables."""
        trail, place = self.trail, self.place
        source = self.year.plant.sources[trail.source]
        if not place.month:
            settings = source.model_dump(mode="json", by_alias=True, exclude_none=True)
            settings |= {"pots": len(source.pots)} if isinstance(source, Potline) else {}
            rows = (
                (k, to_json(v).decode() if isinstance(v, dict | list) else v) for k, v in settings.items() if v != []
            )
            trail.table("settings", "name value", rows)
            return
        match source:
            case Potline() if place.pot:
                line_trail.pot(trail, source)
                return
            case Potline():
                (line_trail.hour if place.hour else line_trail.month)(trail, source, self.emissions)
            case Stack():
                (stack_trail.hour if place.hour else stack_trail.month)(trail, source, self.emissions)
            case Meter():
                (meter_trail.hour if place.hour else meter_trail.month)(trail, source, self.emissions)
            case Process():
                trail.work(each for emission in self.emissions for each in formulas.of_process(emission))
                trail.records(AMOUNTS[source.kind])
                trail.notes += [self.words("no-hours")] * bool(place.hour)
        trail.rejections()

    def _sum(self, kind: str, children: Sequence[Child], mass_t: float, co2e_t: float) -> None:
        """The last equations: from the parts to the figure, and from its mass to CO2e."""
        trail, words, counted = self.trail, self.words, bool(self.counted)
        parts, gases = [child for child in children if child.counted == counted], {e.gas for e in self.own}
        if kind == "rows" and parts:
            terms = " + ".join(words.number(part.co2e_t) for part in parts)
            trail.equations.append(f"CO2e = Σ {words(kind)}\n     = {terms}\n     = {words.number(co2e_t)} t")
            return
        gas, own_kg = min(gases), [e.mass_kg for e in self.own]
        if kind == "months":
            terms, indent = " + ".join(words.number(part.mass_t) for part in parts), " " * len(gas)
            result = words.number(fsum(own_kg) / 1000)
            trail.equations.append(f"{gas} = Σ {words(kind)}\n{indent} = {terms}\n{indent} = {result} t")
            trail.notes += [words("negative")] * (fsum(own_kg) < 0)
        elif parts and not self.sealed and not isclose(by_hour := fsum(part.co2e_t for part in parts), co2e_t):
            trail.notes.append(words("hours-differ", words.number(by_hour)))
        if len(gases) == 1:
            values = {"mass_t": mass_t, f"gwp_{self.gwp_set}": self._potential(gas)}
            trail.work([formulas.Worked("CO2e", f"{{mass_t}} × {{gwp_{self.gwp_set}}}", values, co2e_t, "t")])

    def _remarks(self) -> None:
        trail, place, words = self.trail, self.place, self.words
        if place.pot:
            return
        trail.notes += [words("no-figure")] * (not self.own) + [words("not-counted")] * bool(
            self.own and not self.counted
        )
        if place.source in overdrawn(self.year):
            trail.notes.append(words("overdrawn", place.source))
        if place.hour:
            trail.notes += [words("hours-partial")] * (not place.source)
            return
        sealed = self.sealed.content.inventories[self.year.plant.site.gwp] if self.sealed else None
        for note in sealed.notes if sealed else remarks(trail.db, self.year):
            concerns = place.source == note.source if place.source else note.gap
            if concerns and (not place.month or f"{place.month:%Y-%m}" in note.months):
                months = f" ({', '.join(note.months)})" if note.months and not place.month else ""
                text = f"{wording.source_name(note.source, words.lang)}{months}: {wording.note(note.text, words.lang)}"
                trail.notes.append(words("gap", text) if note.gap else text)

    def _against_seal(self, sealed: Year) -> None:
        trail, place, calendar = self.trail, self.place, sealed.plant.calendar
        span = calendar.month(place.month) if place.month else sealed.span
        masses: list[dict[date, dict[RowKey, float]]] = []
        for year in (sealed, self.today):
            masses.append(defaultdict(lambda: defaultdict(float)))
            own = year.plant.calendar.month(place.month) if place.month else year.span
            for emission in self._months(year, own):
                masses[-1][year.plant.calendar.month_of(emission.time)][row_key(emission)] += emission.mass_kg / 1000
        rows = [
            (
                f"{month:%Y-%m}",
                c.source,
                c.gas,
                c.method,
                not c.reason,
                c.mass_before_t,
                c.mass_after_t,
                c.change_co2e_t,
            )
            for month in calendar.months(span)
            for c in row_changes(masses[0][month], masses[1][month], self.gwp_set)
        ]
        trail.table("restatement", "month source gas method counted sealed-t today-t change", rows)
        if place.hour:
            trail.notes += [self.words("month-differs")] * bool(rows)
        else:
            trail.notes.append(self.words("sealed-differs" if rows else "sealed-same"))
        trail.notes += [self.words("hours-today")] * bool(place.hour or (place.source and place.month))

    def _title(self) -> str:
        place, words = self.place, self.words
        when = f"{place.month:%Y-%m}" if place.month else str(place.year)
        if time := place.effect or place.hour:
            when = self.trail.clock(time)
        if place.pot:
            return f"{place.source} · {words('effect-title' if place.effect else 'pot-title', place.pot)} · {when}"
        return f"{words.row(place.source or words('total'), place.category, place.gas, place.method)} · {when}"

    def explanation(self) -> Explanation:
        trail, place = self.trail, self.place
        if self.sealed:
            self._against_seal(self.sealed.year)
        if place.source:
            self._behind()
        kind, children = self._children()
        mass_t, co2e_t = self._sums_t(self.own, whole_year=not place.month)
        if self.own:
            self._sum(kind, children, mass_t, co2e_t)
        self._remarks()
        pages = max(1, -(-max(len(children), 0, *(section.count for section in trail.sections)) // PAGE))
        if place.page > pages:
            raise PotlineError(f"There is no page {place.page} of this figure: start with `{place.but().command}`")
        factors = (f for e in self.emissions for f in e.basis.factors if place.source and not place.pot)
        cited = (f._replace(citation=wording.citation(f.citation, self.words.lang)) for f in factors)
        stored = next((v for v in versions.history(trail.db) if v.id == self.year.version), None)
        if stored is None:
            raise PotlineError(f"Version {self.year.version} of the configuration was deleted: restore a backup")
        return Explanation(
            title=self._title(),
            lang=self.words.lang,
            place=place,
            parent=parent_of(place),
            gwp=self.gwp_set,
            simulated=self.year.plant.site.simulated,
            mass_t=mass_t if len({emission.gas for emission in self.own}) == 1 else None,
            co2e_t=co2e_t if self.own else None,
            counted=bool(self.counted or not self.own),
            equation="\n\n".join(dict.fromkeys(trail.equations)),
            notes=list(dict.fromkeys(trail.notes)),
            factors=[CitedFactor(**factor._asdict()) for factor in dict.fromkeys(cited)],
            sections=trail.sections,
            children=children[trail.page],
            pages=pages,
            next_page=place.but(page=place.page + 1) if place.page < pages else None,
            configuration=Configuration(
                version=stored.id,
                created_at=stored.created_at.astimezone(UTC),
                author=stored.author,
                reason=stored.reason,
            ),
            seal=self.sealed.seal if self.sealed else None,
        )
