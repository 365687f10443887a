"""A table of readings: its doubts settled or refused first, and then its messages."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, timezone, tzinfo
from zoneinfo import ZoneInfo

from services.connectors.files.clock import Clock, Tick, changes_near
from services.connectors.files.columns import Headers
from services.connectors.files.gathering import Gathering, Part
from services.connectors.files.grid import Grid, Row
from services.connectors.files.layout import find_table
from services.connectors.files.rows import Rows, interval_of
from services.connectors.files.stamps import offset_of
from services.connectors.files.stated_units import SAME, other_reference, unit_of
from services.connectors.files.survey import Survey
from services.connectors.files.tags import Tags, Target, folded
from services.connectors.files.values import Values
from services.errors import PotlineError
from streams.plant.mapping import FileMapping
from streams.plant.model import Plant
from streams.plant.potline import Potline
from streams.readings import Message, Unusable

_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


class Table:
    def __init__(self, grids: list[Grid], plant: Plant, mapping: FileMapping, name: str, stack: ExitStack) -> None:
        self._plant, self._mapping, self._name, self._stack = plant, mapping, name, stack
        self._headers = Headers(Tags(plant, mapping.tags), mapping)
        layout = self._layout = find_table(grids, self._headers, mapping, name)
        self._columns = layout.columns
        survey = self._survey = Survey(layout)
        if not survey.rows:
            raise PotlineError(f"{name} has no readings: there is none under the headers on line {layout.header.line}")
        self.understanding = [f"Format: {layout.grid.description}", f"Headers: line {layout.header.line}"]
        self.warnings: list[str] = []
        self._gathering: Gathering | None = None
        self._parts = 0
        order = mapping.date_order or survey.order.settle(name)
        mark = mapping.decimal or survey.decimal.settle(name, point_is_usual=layout.grid.separator == ",")
        self._values = Values(plant, mapping, mark)
        self._values.settle_quality(survey.qualities, name)
        clock = Clock(self._zone(), mapping, name)
        self._rows = Rows(layout, plant, mapping, self._values, clock, order)
        self._describe_columns()
        self._settle_stamps(self._check_series())
        if any(changes_near(clock.zone, day) for day in survey.local_days):
            clock.settle(self._ticks)
        self._describe_rest(clock, order, mark)

    def _time_headers(self) -> str:
        columns = self._columns
        positions = [columns.roles[role] for role in ("time", "date", "hour") if role in columns.roles]
        return " ".join(text for n in positions for text in (columns.headers[n], *columns.units.get(n, [])))

    def _zone(self) -> tzinfo:
        if self._mapping.timezone or not self._survey.local_days:
            return ZoneInfo(self._mapping.timezone or self._plant.site.timezone)
        said = self._time_headers().replace("_", " ").replace("−", "-")
        if match := re.search(r"(?i)\b(?:utc|gmt)\b\s?([+-][0-9:]+)?", said):
            offset = offset_of(match[1] or "+0")
            if offset is not None:
                return timezone(offset) if offset else UTC
        zoned = [each for each in self._columns.headers if re.fullmatch(r"tz|time_?zone|utc_offset", folded(each))]
        named = re.search(r"\b(?:[A-Z]{1,2}[SD]T|CET|H[NA][A-Z])\b|(?i:standard|normale)|[A-Z][a-z]+/[A-Z][a-z]+", said)
        if match or zoned or (named and not re.match(r"(?i)date/", named[0]) and named[0] != self._plant.site.timezone):
            raise PotlineError(
                f"{self._name}: the header {zoned[0] if zoned else said!r:.80} speaks of a time zone, which may not "
                f"be the plant's: give it, as in --timezone {self._plant.site.timezone}, or --timezone Etc/GMT+5 for "
                "five hours behind UTC all year"
            )
        return self._plant.calendar.zone

    def _ticks(self) -> Iterator[Tick]:
        text = self._layout.text
        for row, _, stamp, _ in self._layout.rows():
            local = stamp and stamp.offset is None and not stamp.abbreviation
            wanted = local and self._rows.cells(text(row, "source")[:300], text(row, "tag")[:400])
            if stamp and wanted and (tick := self._rows.tick(row, stamp)):
                yield tick._replace(blank=self._rows.is_blank(row))

    def _check_series(self) -> set[str]:
        """Holds each source, tag and unit against plant.toml, and gives the sources."""
        series, mapping = self._survey.series, self._mapping
        tags = {tag for _, tag, _ in series}
        lone = len(tags) == 1 and mapping.source in self._plant.meters and not mapping.tags
        if lone and not self._headers.target(min(tags)):
            self._rows.sole_tag = min(tags)
        sources: set[str] = set()
        unknown: Counter[str] = Counter()
        meanings: dict[tuple[str, str], dict[str, None]] = {}
        claimed: dict[Target, str] = {}
        for (written, tag, unit), count in series.items():
            found = self._rows.cells(written, tag)
            if not found and not self._headers.unwanted(tag):
                unknown[f"{tag!r:.80}"] += count
            for source, cells in found.items():
                if not source and cells and "source" not in self._columns.roles:
                    what = f"the tag {tag!r:.80}" if tag else f"the column {self._columns.named(cells[0][0])}"
                    raise PotlineError(f"{self._name} does not say which source {what} is of: give --source")
                sources.add(source)
                for position, target in cells:
                    label = f"the tag {tag!r:.80}" if tag else f"the column {self._columns.named(position)}"
                    self._check_pot(source, target, label, alone=bool(tag or written))
                    for stated in self._rows.stated_units(position, tag, unit):
                        self._check_unit(source, target.field, stated, label)
                    if tag and position == self._rows.main:
                        meanings.setdefault((source, target.field), {})[f"{tag!r:.80}"] = None
                        if folded(claimed.setdefault(target._replace(source=source), tag)) != folded(tag):
                            other = claimed[target._replace(source=source)]
                            raise PotlineError(
                                f"{self._name}: the tags {other!r:.80} and {tag!r:.80} both give {target.field} of "
                                f"{source!r}: leave one out with --ignore"
                            )
        if series and not sources:
            raise PotlineError(
                f"{self._name}: none of its tags is understood ({_some(list(unknown)) or 'all are ignored'}): "
                "give patterns in the tags of a [[mapping]] in plant.toml"
            )
        self.understanding += [f"Tags {_some(list(t))}: {field} of {s}" for (s, field), t in meanings.items()]
        if unknown:
            self._warn(
                f"{unknown.total():,} rows are left out, since their tags are not understood: {_some(list(unknown))}. "
                "Give patterns in the tags of a [[mapping]] in plant.toml, or leave them out on purpose with --ignore"
            )
        return sources & self._plant.sources.keys()

    def _check_pot(self, source: str, target: Target, label: str, *, alone: bool) -> None:
        line = self._plant.sources.get(source)
        if target.pot and not alone and isinstance(line, Potline) and target.pot not in line.pot_names:
            raise PotlineError(
                f"{self._name}: {label} is of pot {target.pot!r}, and the pots of {source!r} are {line.pots[0]!r} to "
                f"{line.pots[-1]!r}: correct plant.toml, or leave the column out with --ignore"
            )

    def _check_unit(self, source: str, field: str, stated: str, label: str) -> None:
        settings = self._plant.sources.get(source)
        try:
            found = self._values.conversion(source, field, stated)
        except Unusable as error:
            raise PotlineError(f"{self._name}: {label}, for {source!r}, {error}") from None
        wanted = unit_of(settings, field)
        if found is None:
            self._warn(f"{stated!r:.60} is not known as a unit: {field} of {source} is taken to be in {wanted}")
        elif (
            found != SAME
            and (line := f"Converted: {field} of {source}, from {stated} to {wanted}") not in self.understanding
        ):
            self.understanding.append(line)
        if field in ("flow", "value") and other_reference(stated, settings):
            self._warn(
                f"{stated} usually means at 0 °C, and {field} of {source} is taken at its reference_c, which is not 0"
            )

    def _settle_stamps(self, sources: set[str]) -> None:
        mapping = self._mapping
        intervals = {name: interval_of(self._plant.sources[name], mapping) for name in sorted(sources)}
        if mapping.stamps == "end":
            if lacking := [name for name, seconds in intervals.items() if seconds is None]:
                raise PotlineError(f"{self._name}: --stamps end needs --interval-s, since {lacking[0]!r} has none")
            moved = [f"{name} by {seconds:g} s" for name, seconds in intervals.items() if seconds]
            self.understanding.append(f"Stamps mark the end of their interval; moved back: {_some(moved) or 'events'}")
        elif not mapping.stamps and any(intervals.values()):
            remedy = "give --stamps end if each time marks the end of its interval, or else --stamps start"
            if re.search(r"(?:\b|_)(?:end|ending|fin)(?:\b|_)", folded(self._time_headers())):
                raise PotlineError(f"{self._name}: the header {self._time_headers()!r:.80} speaks of an end: {remedy}")
            if (midnight := self._survey.midnight_ends) and re.search(r" 24' on", midnight):
                raise PotlineError(f"{self._name}: hours are counted up to 24, as in {midnight}: {remedy}")
            if midnight:
                self._warn(f"{midnight} is read as the start of the next day's first interval: {remedy}")

    def _warn(self, warning: str) -> None:
        if len(self.warnings) < 50 and f"{self._name}: {warning}" not in self.warnings:
            self.warnings.append(f"{self._name}: {warning}")
            self.understanding.append(f"Warning: {warning}")

    def _describe_columns(self) -> None:
        columns = self._columns
        meanings = {position: role for role, position in columns.roles.items()}
        meanings |= {quality: f"quality of {columns.named(value)}" for value, quality in columns.qualities.items()}
        for position, target in columns.values.items():
            source = target.source or ("tag" not in columns.roles and self._mapping.source)
            meanings[position] = target.field + ", a pot each" * bool(target.pot) + (f", of {source}" if source else "")
        groups: dict[str, list[str]] = {}
        for position, header in enumerate(columns.headers):
            if header or position in meanings or position in self._survey.numeric:
                groups.setdefault(meanings.get(position, "ignored"), []).append(columns.named(position))
        self.understanding += [f"Column{'s' * (len(n) > 1)} {_some(n)}: {meaning}" for meaning, n in groups.items()]
        if self._survey.numeric:
            self._warn(
                f"numbers are left out, in {_some([columns.named(n) for n in sorted(self._survey.numeric)])}. "
                "Name the field with --column FIELD=HEADER, or leave them out on purpose with --ignore"
            )

    def _describe_rest(self, clock: Clock, order: str, mark: str) -> None:
        survey, said = self._survey, self.understanding
        said += [f"Times: {form}" for form in sorted(survey.forms - {"dates"})]
        said += [f"Date order: {_ORDERS[order]}"] if order else []
        if survey.forms:
            said.append(f"Time zone: {clock.zone if survey.local_days else 'given with each time'}")
        said += [*clock.understanding, f"Decimal mark: {mark}"]
        said += [f"Revision: {self._mapping.revision}"] if self._mapping.revision else []
        said += ["Skipped: what stands above the headers"] if self._layout.above else []
        for aside, lines in survey.asides.items():
            listed = ", ".join(map(str, lines[:5])) + " and others" * (len(lines) > 5)
            said.append(f"{'Units' if aside == 'units' else f'Skipped: {aside}'}, on line {listed}")
        said.append(f"Rows of readings: {survey.rows:,}")
        last = max(self._columns.used)
        if self._layout.grid.separator and (short := sum(n for width, n in survey.widths.items() if width <= last)):
            self._warn(f"{short:,} rows have fewer cells than there are headers: their last columns count as missing")

    @property
    def fraction_read(self) -> float:
        """Rows that are gathered count half when they are read, and half when they are given."""
        if not (gathering := self._gathering):
            return 0
        read = self._layout.grid.fraction_read
        return read - (gathering.added - gathering.given) / max(self._parts, 1) * read / 2

    def _misshapen(self, row: Row, width: int, usual: int) -> str:
        expected, separator = self._layout.width, self._layout.grid.separator
        if separator and (any(row.cells[expected:]) or (separator == "," and width > max(expected, usual))):
            return f"the row has {width} cells under {expected} headers: a cell with {separator!r} in it needs quotes"
        if row.unfinished and width < min(expected, usual):
            return "the file ends in the middle of this row"
        return row.fault

    def messages(self) -> Iterator[Message]:
        gathering = self._gathering = Gathering(self._stack)
        place, self._parts = self._layout.grid.place, 0
        usual = max(self._survey.widths, key=lambda width: (self._survey.widths[width], width))
        for row, width, stamp, aside in self._layout.rows():
            if aside:
                continue
            if fault := self._misshapen(row, width, usual):
                yield self._rows.rejected(row, fault)
                continue
            for part in self._rows.read(row, stamp):
                self._parts += 1
                if isinstance(part, Message):
                    yield part
                elif _is_whole(part):
                    yield part.message(place)
                else:
                    gathering.add(part)
        yield from gathering.messages(place)


def _is_whole(part: Part) -> bool:
    """A scan of several pots needs no gathering: the store merges it with any other of its time."""
    volts = part.fields.get("volts", {})
    return not isinstance(volts, dict) or len(volts) > 1
