"""What a live tag stands for in this plant, and how its values are read."""

import json
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from services.connectors.files.quality import is_no_value
from services.connectors.files.stated_units import SAME, Conversion, conversion, unit_of
from services.connectors.files.tags import Names, Tags
from streams.calendar import from_micros
from streams.plant.connectors import Link, LiveTag
from streams.plant.meter import Meter
from streams.plant.model import Plant, Source, named
from streams.plant.potline import Potline
from streams.plant.source import choices
from streams.plant.stack import Stack
from streams.readings import Message, Unusable

SECOND_US = 1_000_000
EFFECT_FIELDS = ("duration_s", "overvoltage_vs")
STATE_FIELDS = ("status", "operating_fraction")
"""They say whether an instrument's values count."""
_CONDITIONS = ("temperature_c", "pressure_kpa")
# One value outside these would have the whole scan rejected, with every other pot's.
_RANGES = {"volts": (-10, 200), "current_ka": (0, 1500)}

Value = float | str | None


def _fields_of(source: Source, of_a_pot: bool) -> Sequence[str]:
    match source:
        case Potline():
            return ("volts", "status", *EFFECT_FIELDS) if of_a_pot else ("volts", "current_ka", "pots_operating")
        case Stack() if not of_a_pot:
            return (*source.parameters, "moisture_pct", *_CONDITIONS, *STATE_FIELDS)
        case Meter() if not of_a_pot:
            return ("value", "hhv", *(STATE_FIELDS if source.kind == "rate" else ("status",)))
    return ()


@cache
def _pot_names(pots: frozenset[str]) -> Names:
    return Names(pots)


@dataclass(frozen=True, eq=False)
class Signal:
    """Volts with no pot are those of the whole line, as a list or by name."""

    source: Source
    field: str
    pot: str | None
    rule: LiveTag
    to_unit: Conversion

    def __str__(self) -> str:
        return f"{self.source.id} {self.field}" + (f", pot {self.pot}" if self.pot else "")

    @property
    def pots(self) -> Sequence[str | None]:
        whole_line = self.field == "volts" and self.pot is None
        return self.source.pots if whole_line and isinstance(self.source, Potline) else [self.pot]

    @property
    def counts_once(self) -> bool:
        """An event or a delivery, as opposed to a level that can be sampled at any time."""
        return self.field in EFFECT_FIELDS or (isinstance(self.source, Meter) and self.source.kind == "quantity")

    def values(self, raw: object, faults: list[str]) -> dict[str | None, Value]:
        """By pot. What cannot be read is missing, and its reason is added to `faults`."""
        values: dict[str | None, Value] = {}
        for pot, each in self._by_pot(raw, faults):
            try:
                values[pot] = self._status(each) if self.field == "status" else self._number(each)
            except Unusable as error:
                values[pot] = None
                faults.append(str(error))
        return values

    def _by_pot(self, raw: object, faults: list[str]) -> Iterator[tuple[str | None, object]]:
        if self.pot or self.field != "volts" or not isinstance(line := self.source, Potline):
            yield self.pot, raw
        elif isinstance(raw, list) and len(raw) == len(line.pots):
            yield from zip(line.pots, raw, strict=True)
        elif isinstance(raw, dict):
            for name, each in raw.items():
                if pot := _pot_names(line.pot_names).find(name):
                    yield pot, each
                else:
                    faults.append(f"{line.id!r} has no pot {name!r:.60}")
        else:
            if raw is not None:
                faults.append(f"volts with no pot is a list of {len(line.pots)}, and this is {raw!r:.60}")
            yield from ((pot, None) for pot in line.pots)

    def _status(self, raw: object) -> str | None:
        if raw is None:
            return None
        code = str(int(raw) if isinstance(raw, float) and raw.is_integer() else raw).strip().lower()
        known = {name: name for name in _statuses_of(self.source)} | {k.lower(): v for k, v in self.rule.states.items()}
        if code not in known:
            raise Unusable(f'the status {code!r:.60} is not known: add it to states, as in {{ 1 = "{min(known)}" }}')
        return known[code]

    def _number(self, raw: object) -> float | None:
        if raw is None or (isinstance(raw, str) and is_no_value(raw)):
            return None
        try:
            if not isinstance(raw, int | float | str) or (type(raw) is bool and self.field != "operating_fraction"):
                raise ValueError
            number = float(raw)
        except (ValueError, OverflowError):
            raise Unusable(f"{raw!r:.60} is not a number") from None
        if not math.isfinite(number) or any(math.isclose(number, no, rel_tol=1e-7) for no in self.rule.missing):
            return None
        value = self.to_unit.of(Conversion(self.rule.scale, self.rule.offset).of(number))
        low, high = _RANGES.get(self.field, (-1e15, 1e15))
        if not low <= value <= high:
            raise Unusable(
                f"{self.field} = {value:g} is not from {low:g} to {high:g}: give the tag's unit, such as "
                '"mV" or "A", or list the number under missing'
            )
        return value


def _statuses_of(source: Source) -> Sequence[str]:
    pot, instrument = ("operating", "starting", "out", "ok"), ("ok", "calibration", "maintenance", "fault")
    return pot if isinstance(source, Potline) else instrument


def signal_for(source: Source, field: str, pot: str | None, rule: LiveTag) -> Signal:
    """Raises Unusable if the source has no such thing."""
    if field not in (fields := _fields_of(source, pot is not None)):
        whose = f"a pot of {named(source)}" if pot else named(source)
        raise Unusable(f"{whose} has no field {field!r} that a tag can feed: {choices(field, fields)}")
    if pot and isinstance(source, Potline) and pot not in source.pot_names:
        raise Unusable(f"{source.id!r} has no pot {pot!r:.60}: its pots are {source.pots[0]!r} to {source.pots[-1]!r}")
    if field == "status" and (foreign := set(rule.states.values()) - set(_statuses_of(source))):
        raise Unusable(f"states has {min(foreign)!r}: for {named(source)}, {choices('', _statuses_of(source))}")
    to_unit: Conversion | None = SAME
    if rule.unit:
        wanted = unit_of(source, field)
        try:
            to_unit = conversion(rule.unit, wanted, True) if wanted else None
        except Unusable:
            to_unit = None
    if to_unit is None:
        remedy = f"cannot be converted to {wanted}: give scale instead" if wanted else f"does not apply to {field}"
        raise Unusable(f"unit = {rule.unit!r} {remedy}")
    return Signal(source, field, pot, rule, to_unit)


class Signals:
    def __init__(self, plant: Plant, rules: Sequence[LiveTag]) -> None:
        self._plant, self._any = plant, Tags(plant, rules)
        self._each = [(Tags(plant, [rule]), rule) for rule in rules]

    def find(self, tag: str) -> list[Signal]:
        """What each rule that fits makes of the tag. Raises Unusable if some fit, and none makes sense."""
        found, fault = [], None
        for tags, rule in self._each if self._any.by_rule(tag) else ():
            if (target := tags.by_rule(tag)) and target.source in self._plant.sources:
                try:
                    found.append(signal_for(self._plant.sources[target.source], target.field, target.pot, rule))
                except Unusable as error:
                    fault = fault or error
        if fault and not found:
            raise fault
        return found


def kind_of(plant: Plant, source: Source, field: str, time_us: int) -> str:
    """The type of reading that carries a field. A line's current goes with whichever feed it has at the time."""
    if not isinstance(source, Potline):
        return "stack_reading" if isinstance(source, Stack) else "meter_reading"
    if field == "current_ka":
        feed = next((feed for span, feed in source.feeds(plant.calendar) if span.holds(from_micros(time_us))), None)
        return "line_status" if feed == "events" else "pot_scan"
    return {"volts": "pot_scan", "status": "pot_status", "pots_operating": "line_status"}.get(field, "anode_effect")


def step_us(source: Source, kind: str, link: Link) -> int:
    """The time between gathered readings."""
    if isinstance(source, Potline) and kind == "pot_scan":
        return round(source.scan_s * SECOND_US)
    own = source.interval_s if isinstance(source, Stack | Meter) else None
    return round(min(own or link.every_s, link.every_s) * SECOND_US)


def guarded(source: Source, fields: dict[str, Any], tagged: Collection[str]) -> dict[str, Any]:
    """A reading's defaults must not stand in for a tag that is missing.

    With its status unknown, an analyser may be in calibration; and flow without its temperature is not normalised.
    """
    if isinstance(source, Potline):
        return fields
    fields = dict(fields)
    if any(name in tagged and fields.get(name) is None for name in STATE_FIELDS):
        fields["status"] = fields.get("status") if fields.get("status") not in (None, "ok") else "fault"
    actual = isinstance(source, Stack) and source.flow_conditions != "reference"
    if actual and any(name in tagged and fields.get(name) is None for name in _CONDITIONS):
        fields["flow"] = None
    return fields


def reading(kind: str, source: str, time_us: int, fields: dict[str, Any], place: str, revision: int = 0) -> Message:
    body: dict[str, Any] = {"type": kind, "source": source, "time": from_micros(time_us).isoformat()}
    body |= ({"volts": {}} if kind == "pot_scan" else {}) | fields | ({"revision": revision} if revision else {})
    return Message(json.dumps(body, separators=(",", ":")).encode(), place)
