"""From a row to what it says of one or more readings."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, get_args

from services.connectors.files.clock import Clock, Tick
from services.connectors.files.columns import Headers, split_header
from services.connectors.files.gathering import Part
from services.connectors.files.grid import Row
from services.connectors.files.layout import Layout, holds_reading
from services.connectors.files.quality import code_of
from services.connectors.files.stamps import Stamp, period_of
from services.connectors.files.tags import Tags, Target, folded
from services.connectors.files.values import Values
from streams.plant.mapping import FileMapping
from streams.plant.meter import Meter
from streams.plant.model import Plant, Source
from streams.plant.potline import Potline
from streams.plant.process import Process
from streams.plant.source import choices
from streams.plant.stack import Stack
from streams.readings import MODELS, Message, PotStatus, StackReading, Unusable, Volts

_INSTRUMENT_STATUSES = get_args(StackReading.model_fields["status"].annotation)
_POT_STATUSES = get_args(PotStatus.model_fields["status"].annotation)
_FIELDS = {kind: frozenset(model.model_fields) for kind, model in MODELS.items()}
# The fields that show which type of reading a potline's row is, the most telling first.
_TELLING = (
    ("volts", "pot_scan"),
    ("duration_s", "anode_effect"),
    ("overvoltage_vs", "anode_effect"),
    ("pots_operating", "line_status"),
    ("current_ka", ""),
    ("status", "pot_status"),
)

_LOWEST_V, _HIGHEST_V = get_args(Volts)[1].metadata[0].ge, get_args(Volts)[1].metadata[1].le

Cells = list[tuple[int, Target]]


def interval_of(source: Source, mapping: FileMapping) -> float | None:
    """The seconds that a stack's or a meter's reading stands for. A register is read at an instant."""
    if isinstance(source, Meter) and source.kind == "register":
        return 0
    return mapping.interval_s or (source.interval_s if isinstance(source, Meter | Stack) else 0)


class Rows:
    def __init__(
        self, layout: Layout, plant: Plant, mapping: FileMapping, values: Values, clock: Clock, order: str
    ) -> None:
        self._layout, self._plant, self._mapping = layout, plant, mapping
        self._values, self._clock, self._order = values, clock, order
        self._columns = layout.columns
        self._tags = Tags(plant, mapping.tags)
        self._headers = Headers(self._tags, mapping)
        self._feeds = {line.id: line.feeds(plant.calendar) for line in plant.potline}
        self._pot = lru_cache(maxsize=1 << 15)(self._tags.pot)
        self.cells = lru_cache(maxsize=1 << 15 if "tag" in self._columns.roles else 64)(self._cells)
        roles = self._columns.roles
        self._series = [roles[role] for role in ("source", "type", "tag", "pot", "revision") if role in roles]
        self.sole_tag: str | None = None
        """The only tag of a file that --source gives to a meter."""
        numbers = [n for n, target in self._columns.values.items() if target.field != "status"]
        named = [n for n in numbers if self._columns.values[n] == Target(None, "value")]
        self.main = next(iter(named or (numbers if len(numbers) == 1 else [])), None)
        """The column that a row's tag and unit speak of."""

    def _cells(self, source: str, tag: str) -> dict[str, Cells]:
        """By source, the columns that count in a row with this source and tag. Empty if its tag is not understood."""
        own = (self._tags.source(source) or source) if source else self._mapping.source or ""
        targets = dict(self._columns.values)
        if "tag" in self._columns.roles:
            target = Target(None, "value") if tag == self.sole_tag else self._headers.target(tag, own)
            if self._headers.unwanted(tag) or (tag and not target) or self.main is None:
                return {}
            if not target:
                return {"": []}
            own = target.source or own
            targets[self.main] = targets[self.main] if tag == self.sole_tag else target
        cells: dict[str, Cells] = {}
        for position, target in targets.items():
            whose = target.source or own
            pot = target.pot and (self._pot(whose, target.pot) or target.pot)
            cells.setdefault(whose, []).append((position, target._replace(pot=pot)))
        # In a table with a column for each meter, a column of status that names no source speaks for them all.
        if "" in cells and len(cells) > 1 and all(target.field == "status" for _, target in cells[""]):
            shared = cells.pop("")
            cells = {whose: [*own_cells, *shared] for whose, own_cells in cells.items()}
        return cells

    def stated_units(self, position: int, tag: str, unit: str) -> list[str]:
        stated = self._columns.units.get(position, [])
        if position == self.main and (unit or tag):
            return [*filter(None, (unit, split_header(tag)[1])), *stated]
        return stated

    def tick(self, row: Row, stamp: Stamp) -> Tick | None:
        wall = stamp.wall(self._order)
        return Tick(tuple([str(row.cells[n])[:300] for n in self._series]), row.line, wall) if wall else None

    def is_blank(self, row: Row) -> bool:
        return not any(holds_reading(row.cells[position]) for position in self._columns.values)

    def rejected(self, row: Row, fault: str) -> Message:
        """The row as it stood, by header, so that nothing of it is lost."""
        headers = self._columns.headers
        kept: dict[str, object] = {}
        for position, cell in enumerate(row.cells):
            header = headers[position] if position < len(headers) and not row.fault else ""
            if cell != "":
                kept[header if header and header not in kept else f"#{position + 1}"] = cell
        # Under one key, so that a retry can never take the cells for a reading's own fields.
        payload = json.dumps({"row": kept}, ensure_ascii=False).encode(errors="replace")
        return Message(payload, f"{self._layout.grid.place} {row.line}", fault)

    def read(self, row: Row, stamp: Stamp | None) -> Iterator[Part | Message]:
        text = self._layout.text
        for source, cells in self.cells(text(row, "source")[:300], text(row, "tag")[:400]).items():
            try:
                if part := self._part(row, stamp, self._source(source, row), cells):
                    yield part
            except Unusable as error:
                yield self.rejected(row, str(error))

    def _source(self, name: str, row: Row) -> Source:
        if not name:
            raise Unusable("the row names no source or tag")
        if name not in self._plant.sources:
            raise Unusable(f"source {name!r:.60} is not in plant.toml: {choices(name, self._plant.sources)}")
        if self._mapping.source not in (None, name) and self._layout.text(row, "source"):
            raise Unusable(f"the row is of {name!r}, and --source says {self._mapping.source!r}")
        return self._plant.sources[name]

    def _part(self, row: Row, stamp: Stamp | None, source: Source, cells: Cells) -> Part | None:
        kind = self._kind(row, source, cells)
        fields = self._fields(row, source, kind, cells)
        written = self._layout.text(row, "revision")
        revision = code_of(written) if written else self._mapping.revision or 0
        if revision is None:
            raise Unusable(f"revision = {written!r:.60}: give a whole number")
        if kind == "record":
            written = self._layout.text(row, "period")
            if not (when := period_of(written, self._layout.grid.epoch)):
                raise Unusable(f"period = {written!r:.60}: give a month or a year, such as 2025-03 or 2025")
            if all(value is None for value in fields.values()):
                return None
        elif time := self._time(row, stamp):
            kind = kind or self._by_feed(source, time)
            if self._mapping.stamps == "end":
                time -= timedelta(seconds=self._length(source, kind, fields))
            when = time.isoformat().replace("+00:00", "Z")
            if kind == "pot_scan":
                fields.setdefault("volts", {})
        else:
            return None
        return Part((when, source.id, kind, fields.get("pot", ""), revision), row.line, fields)

    def _kind(self, row: Row, source: Source, cells: Cells) -> str:
        """Empty for a line's current alone, whose type depends on the line's feed at the time."""
        if written := self._layout.text(row, "type"):
            if (kind := written if written in MODELS else folded(written)) not in MODELS:
                raise Unusable(
                    f"type = {written!r:.60}: give one of {', '.join(MODELS)}; or leave the column out with --ignore"
                )
            return kind
        if isinstance(source, Meter | Stack):
            return "meter_reading" if isinstance(source, Meter) else "stack_reading"
        filled = {target.field for position, target in cells if row.cells[position] != ""}
        if isinstance(source, Process) or (self._layout.text(row, "period") and filled <= _FIELDS["record"]):
            return "record"
        every = {target.field for _, target in cells}
        if "volts" in every and filled <= {"status"} and not self._has_pot_status(row, cells):
            return "pot_scan"
        return next((kind for fields in (filled, every) for field, kind in _TELLING if field in fields), "record")

    @staticmethod
    def _has_pot_status(row: Row, cells: Cells) -> bool:
        statuses = {folded(str(row.cells[position])) for position, target in cells if target.field == "status"}
        return bool(statuses & set(_POT_STATUSES) - {"ok"})

    def _by_feed(self, source: Source, time: datetime) -> str:
        events = any(feed == "events" and span.holds(time) for span, feed in self._feeds[source.id])
        return "line_status" if events else "pot_scan"

    def _fields(self, row: Row, source: Source, kind: str, cells: Cells) -> dict[str, Any]:
        values, text, columns = self._values, self._layout.text, self._columns
        tag, unit, row_pot = text(row, "tag"), text(row, "unit"), text(row, "pot")
        good = values.good(text(row, "quality"))
        fields: dict[str, Any] = {}
        volts: dict[str, float | None] = {}
        pot = row_pot and (self._pot(source.id, row_pot) or row_pot)
        for position, target in cells:
            if target.field == "status" and (status := str(row.cells[position])):
                if kind == "pot_status" or (
                    folded(status) in _INSTRUMENT_STATUSES and "status" in _FIELDS.get(kind, ())
                ):
                    # A tag's "ok" says nothing of the other tags at that time, so it must yield to their "fault".
                    fields |= (
                        {} if tag and kind != "pot_status" and folded(status) == "ok" else {"status": folded(status)}
                    )
                    pot = target.pot or pot
                elif tag and position == self.main:
                    raise Unusable(f"{tag!r:.80}: {status!r:.60} is not one of {', '.join(_INSTRUMENT_STATUSES)}")
                else:
                    good = good and values.good(status)
        for position, (_, field, own_pot) in cells:
            cell = row.cells[position]
            if field == "status" or (cell == "" and not own_pot and field not in _FIELDS.get(kind, ("current_ka",))):
                continue
            try:
                trusted = good and (position not in columns.qualities or self._good(row, position))
                value = values.read(cell, source.id, field, self.stated_units(position, tag, unit)) if trusted else None
            except Unusable as error:
                raise Unusable(f"{tag or columns.headers[position] or field!r:.80}: {error}") from None
            if field == "volts" and (own_pot or pot) and not isinstance(value, list | dict):
                if kind == "pot_scan" or value is not None:
                    volts[own_pot or pot] = value
            elif value is not None or field != "volts":
                fields[field], pot = value, own_pot or pot
        if kind == "pot_status" and not good:
            raise Unusable("the pot's status has a bad quality")
        if len(volts) == 1:
            self._check_alone(source, volts)
        return fields | ({"volts": volts} if volts else {"pot": pot} if pot else {})

    def _good(self, row: Row, position: int) -> bool:
        quality = str(row.cells[self._columns.qualities[position]])
        return folded(quality) not in _INSTRUMENT_STATUSES[1:] and self._values.good(quality)

    @staticmethod
    def _check_alone(source: Source, volts: dict[str, float | None]) -> None:
        """One pot's row is rejected by itself, before it can sink the scan that it would be gathered into."""
        ((pot, value),) = volts.items()
        if isinstance(source, Potline) and pot not in source.pot_names:
            raise Unusable(
                f"{source.id!r} has no pot {pot!r:.60}: its pots are {source.pots[0]!r} to {source.pots[-1]!r}"
            )
        if value is not None and not _LOWEST_V <= value <= _HIGHEST_V:
            raise Unusable(f"volts = {value:g} is impossible: it is from {_LOWEST_V} to {_HIGHEST_V}")

    def _time(self, row: Row, stamp: Stamp | None) -> datetime | None:
        """None for an empty row in the hour that the clocks skip, which some exports hold a place for."""
        if not stamp or not (tick := self.tick(row, stamp)):
            written = self._layout.written_time(row)
            if not written:
                raise Unusable("the row has no time")
            order = f" in the order {self._order}" if stamp else ", such as 2025-03-01 14:30"
            raise Unusable(f"{written!r:.80} is not a date and time{order}")
        offset = self._clock.offset_named(stamp.abbreviation, tick.wall) if stamp.abbreviation else stamp.offset
        if offset is not None:
            return (tick.wall - offset).replace(tzinfo=UTC)
        return None if self._clock.skipped(tick.wall) and self.is_blank(row) else self._clock.utc(tick)

    def _length(self, source: Source, kind: str, fields: dict[str, Any]) -> float:
        if kind == "anode_effect":
            return float(min(max(fields.get("duration_s") or 0, 0), 86_400))
        return 0 if kind in ("pot_scan", "pot_status") else interval_of(source, self._mapping) or 0
