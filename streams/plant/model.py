"""The whole of plant.toml, and the rules that tie its sources together."""

import hashlib
import json
from collections import Counter
from datetime import datetime
from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from factors import units
from factors.gwp import UnknownGas, gwp
from streams.calendar import EPOCH, Calendar
from streams.fields import Model
from streams.plant.alerts import AlertRule, check_rules
from streams.plant.connectors import Folder, Mqtt, OpcUa
from streams.plant.history import EarlierYear, check_years
from streams.plant.mapping import FileMapping
from streams.plant.meter import Meter
from streams.plant.potline import Potline, instant
from streams.plant.process import Process
from streams.plant.site import Site
from streams.plant.source import choices
from streams.plant.stack import Stack

Source = Potline | Stack | Meter | Process
PFCS = ("CF4", "C2F6")

# The sections that results depend on, which are stored as versions. The others may hold secrets, and are not.
_STORED = ("site", "potline", "stack", "meter", "process", "earlier_year")


def digest_of(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()


def section_of(source: Source) -> str:
    return type(source).__name__.lower()


def named(source: Source) -> str:
    return f"[[{section_of(source)}]] {source.id!r}"


class Plant(Model):
    site: Site = Field(alias="plant")
    potline: list[Potline] = []
    stack: list[Stack] = []
    meter: list[Meter] = []
    process: list[Process] = []
    earlier_year: list[EarlierYear] = []
    mapping: list[FileMapping] = []
    alert: list[AlertRule] = []
    opcua: list[OpcUa] = []
    mqtt: list[Mqtt] = []
    folder: list[Folder] = []

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.site.timezone)

    @cached_property
    def sources(self) -> dict[str, Source]:
        return {source.id: source for source in self._listed()}

    def _listed(self) -> list[Source]:
        return [*self.potline, *self.stack, *self.meter, *self.process]

    @cached_property
    def meters(self) -> dict[str, Meter]:
        return {meter.id: meter for meter in self.meter}

    @cached_property
    def _children(self) -> dict[str | None, list[Meter]]:
        children: dict[str | None, list[Meter]] = {}
        for meter in self.meter:
            children.setdefault(meter.parent, []).append(meter)
        return children

    def children(self, meter: Meter) -> list[Meter]:
        return self._children.get(meter.id, [])

    def family(self, source: str) -> str:
        """The source under whose lock this one is written: a sub-meter changes its parent's emissions."""
        while source in self.meters and (parent := self.meters[source].parent):
            source = parent
        return source

    @cached_property
    def _covers(self) -> dict[str, dict[str, datetime]]:
        covers: dict[str, dict[str, datetime]] = {}
        for stack in self.stack:
            start = instant(stack.covers_from, self.calendar) if stack.covers_from else EPOCH
            for source in stack.covers:
                gases = covers.setdefault(source, {})
                gases.update({gas: min(start, gases.get(gas, start)) for gas in stack.gases})
        return covers

    def covered(self, source: str, gas: str, time: datetime) -> bool:
        """Whether a stack measures this gas of this source at this time."""
        start = self._covers.get(source, {}).get(gas)
        return start is not None and time >= start

    def stored(self) -> dict[str, Any]:
        """The part that is kept as a version."""
        return self.model_dump(mode="json", by_alias=True, include=set(_STORED), exclude_defaults=True)

    def with_stored(self, stored: dict[str, Any]) -> "Plant":
        """A stored version, with this file's other sections."""
        version = Plant.model_validate(stored)
        sections = {name: getattr(version if name in _STORED else self, name) for name in Plant.model_fields}
        return Plant.model_construct(**sections)

    @cached_property
    def digests(self) -> dict[str, str]:
        """By source, a digest of every setting that its stored results depend on."""
        return {name: digest_of(self._settings(source)) for name, source in self.sources.items()}

    def _settings(self, source: Source) -> list[object]:
        def own(source: Source) -> object:
            return source.model_dump(mode="json", exclude={"name", "uncertainty"}, exclude_defaults=True)

        settings = [section_of(source), own(source), self.site.timezone, self._covers.get(source.id)]
        if isinstance(source, Meter):
            factors = [self.site.region, self.site.search_order, self.site.factor_rows]
            return [*settings, *factors, sorted((c.id, c.unit, c.reference_c) for c in self.children(source))]
        if isinstance(source, Stack):
            return [*settings, [own(self.sources[covered]) for covered in source.covers]]
        return settings

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if repeated := [name for name, count in Counter(source.id for source in self._listed()).items() if count > 1]:
            raise ValueError(f"id = {repeated[0]!r} is used twice: give each source its own")
        for source in self._listed():
            try:
                self._check(source)
            except (ValueError, UnknownGas) as error:
                raise ValueError(f"{named(source)}: {error}") from None
        check_years(self.earlier_year)
        check_rules(self.alert, {name: section_of(source) for name, source in self.sources.items()})
        return self

    def _check(self, source: Source) -> None:
        match source:
            case Meter():
                self._check_meter(source)
            case Stack():
                self._check_stack(source)
            case Process():
                for gas in source.gases:
                    gwp(gas, self.site.gwp)
            case Potline():
                starts = [instant(change.start, self.calendar) for change in source.change]
                for start, change in zip(starts, source.change, strict=True):
                    if self.calendar.hour(start).start != start or starts.count(start) > 1:
                        raise ValueError(f"change.from = {change.start}: give a date or a whole hour, once only")

    def _check_meter(self, meter: Meter) -> None:
        for key, name in (("parent", meter.parent), ("purchases_for", meter.purchases_for)):
            if name is None:
                continue
            if name not in self.meters:
                raise ValueError(f"{key} = {name!r} is not a meter: {choices(name, self.meters)}")
            other = self.meters[name]
            if other.purchases_for:
                raise ValueError(f"{key} = {name!r} is itself a meter of purchases: name a meter that counts")
            if other.fuel != meter.fuel:
                raise ValueError(f"{key} = {name!r} meters {other.fuel}, not {meter.fuel}: the fuel must be the same")
            if units.dimension(other.amount_unit) != units.dimension(meter.amount_unit):
                raise ValueError(f"unit = {meter.unit!r} cannot be converted to that of {key} {name!r}, {other.unit!r}")
            if len({units.dimension(units.split_ratio(m.hhv_unit)[1]) for m in (meter, other) if m.hhv_unit}) > 1:
                raise ValueError(f"hhv_unit = {meter.hhv_unit!r} cannot be converted to that of {key} {name!r}")
        path = [meter.id]
        while path[-1] in self.meters and (parent := self.meters[path[-1]].parent):
            if parent in path:
                raise ValueError(f"parent makes a cycle, {' -> '.join([*path, parent])}: remove one of these links")
            path.append(parent)

    def _check_stack(self, stack: Stack) -> None:
        others = {name for name, source in self.sources.items() if not isinstance(source, Stack)}
        for name in stack.covers:
            if name not in others:
                raise ValueError(
                    f"covers names {name!r}, which is no meter, potline or process: {choices(name, others)}"
                )
        covered = [self.sources[name] for name in stack.covers]
        if stack.covers_from and not all(isinstance(source, Meter) for source in covered):
            start = instant(stack.covers_from, self.calendar)
            if start != self.calendar.midnight(self.calendar.month_of(start)):
                raise ValueError("covers_from must be the first of a month, since potlines and processes go by month")
        biomass = {isinstance(source, Meter) and source.burns_biomass for source in covered}
        if "CO2" in stack.gases and len(biomass) == 2 and stack.biomass_pct is None:
            raise ValueError("it covers both biomass and fossil sources: give biomass_pct, the biogenic share of CO2")
        hoods = {tuple(line.hoods(self.calendar)) for line in covered if isinstance(line, Potline)}
        if len(hoods) > 1 and stack.gases.keys() & set(PFCS):
            raise ValueError("it measures the PFCs of several potlines: give them the same collection_efficiency_pct")
