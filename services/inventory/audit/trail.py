"""An explanation as it is put together, and the tables of readings that every kind of source has."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeVar

from services.inventory.audit.explanation import Cell, Place, Section
from services.inventory.audit.formulas import Worked
from services.inventory.audit.places import in_zone
from services.inventory.audit.words import Words
from services.inventory.year import Year
from services.store import audit_trail, rejected
from services.store.audit_trail import Revision
from services.store.database import Connection
from services.store.origins import Origin
from streams.calendar import Span
from streams.emissions import SourceMonth

PAGE = 100

Item = TypeVar("Item")
Linked = tuple[Sequence[Cell], Place | None]


@dataclass
class Trail:
    """`year` is the sealed one down to a month, and today's below it."""

    db: Connection
    year: Year
    place: Place
    words: Words
    sealed_at: datetime | None
    equations: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)

    @property
    def source(self) -> str:
        return self.place.source or ""

    @property
    def span(self) -> Span:
        calendar, place = self.year.plant.calendar, self.place
        return (
            calendar.hour(place.hour) if place.hour else calendar.month(place.month) if place.month else self.year.span
        )

    @property
    def summary(self) -> SourceMonth | None:
        own = (m for m in self.year.summaries if (m.source, m.month) == (self.place.source, self.place.month))
        return next(own, None)

    @property
    def page(self) -> slice:
        return slice((self.place.page - 1) * PAGE, self.place.page * PAGE)

    def local(self, time: datetime) -> datetime:
        return in_zone(time, self.year)

    def clock(self, time: datetime) -> str:
        return self.local(time).isoformat(" ")

    def at_hour(self, time: datetime) -> Place:
        calendar = self.year.plant.calendar
        month, hour = calendar.month_of(time), self.local(calendar.hour(time).start)
        return self.place.but(year=month.year, month=month, hour=hour, pot=None, effect=None)

    def work(self, equations: Iterable[Worked]) -> None:
        self.equations += (each.text(self.words) for each in equations)

    def linked_table(self, key: str, columns: str, items: Iterable[Item], row: Callable[[Item], Linked]) -> None:
        """`columns` holds the keys of their words. A table with no rows on this page is left out."""
        every = list(items)
        if shown := list(map(row, every[self.page])):
            self.sections.append(
                Section(
                    key=key,
                    title=self.words(key),
                    columns=[self.words(column) for column in columns.split()],
                    rows=[list(cells) for cells, _ in shown],
                    links=[link for _, link in shown],
                    count=len(every),
                )
            )

    def table(self, key: str, columns: str, rows: Iterable[Sequence[Cell]]) -> None:
        self.linked_table(key, columns, rows, lambda cells: (cells, None))

    def senders(self, ids: Collection[int], origins: Mapping[int, Origin]) -> tuple[str, str]:
        """The origins and their authors."""
        own = [origins[each] for each in sorted(set(ids)) if each in origins]
        names = (f"{o.name} (import {o.id})" if o.channel == "file" else f"{o.channel} {o.name}".strip() for o in own)
        return ", ".join(names), ", ".join(dict.fromkeys(origin.author for origin in own))

    def _state(self, reading: Revision, origins: Mapping[int, Origin]) -> str:
        if reading.received_at is None:
            origin = origins[reading.origins[0]]
            return self.words("withdrawn", origin.withdrawn_by, origin.withdrawn_because)
        state = self.words("superseded" if reading.superseded else "in-force")
        return self.words("after-seal", state) if self.sealed_at and reading.received_at >= self.sealed_at else state

    def revisions(self, found: Sequence[Revision], key: str = "readings") -> None:
        origins = audit_trail.origins(self.db, {each for reading in found for each in reading.origins})

        def row(reading: Revision) -> list[Cell]:
            values = (
                f"{name} = {value if isinstance(value, str) else self.words.decimal(f'{value:.15g}')}"
                for name, value in reading.body.items()
                if name != "period" and value is not None
            )
            received = self.clock(reading.received_at.replace(microsecond=0)) if reading.received_at else None
            return [
                *((reading.item,) if key == "records" else (self.clock(reading.time), reading.type)),
                "; ".join(values),
                reading.revision,
                self._state(reading, origins),
                *self.senders(reading.origins, origins),
                received,
            ]

        first = "period" if key == "records" else "time type"
        self.table(key, f"{first} values revision state origin author received", map(row, found))

    def readings(self, span: Span, *types: str) -> None:
        self.revisions(audit_trail.revisions(self.db, self.source, types, span))

    def records(self, amounts: Collection[str]) -> None:
        """The month's and the year's. Where the year's has one of `amounts` to share out, the other months' too."""
        every = audit_trail.revisions(self.db, self.source, ["record"], self.year.span)
        yearly = (r for r in every if r.item == str(self.year.number) and r.received_at and not r.superseded)
        if any(record.body.keys() & set(amounts) for record in yearly):
            self.notes.append(self.words("year-record"))
        else:
            every = [r for r in every if r.item in (str(self.year.number), f"{self.place.month:%Y-%m}")]
        self.revisions(every, "records")

    def rejections(self) -> None:
        rows = (
            (self.clock(r.time) if r.time else None, r.payload[:200].decode(errors="replace"), r.reason, r.place)
            for r in (kept.rejection for kept in rejected.open_within(self.db, [(self.source, self.span)]))
        )
        self.table("rejected", "time values reason origin", rows)
