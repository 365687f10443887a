"""Gathering the samples that make one reading, on disk, so that a message can be acknowledged before the rest come."""

import json
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any

from services.connectors.mqtt.payloads import Sample
from services.connectors.signals import SECOND_US, STATE_FIELDS, Value, guarded, kind_of, reading, step_us
from services.connectors.spool import Sender, Spool
from streams.plant.connectors import Mqtt
from streams.plant.model import Plant, Source
from streams.plant.stack import Stack

KEPT_STEPS = 1000
"""For how many steps a reading that was sent can still be completed, or be recognised as a duplicate."""
_KEPT_CHANGES = 200
_CONDITIONS = {"temperature_c", "pressure_kpa"}


class Gathering:
    """Called inside a transaction of the spool. `now` is this machine's time, so a sender's clock holds nothing up.

    A slot is one step of one source. It has each field's time and value, what was last sent, and when it is due.
    """

    def __init__(self, plant: Plant, broker: Mqtt, spool: Spool, started: float) -> None:
        self._plant, self._broker, self._spool, self._started = plant, broker, spool, started
        self._sender = Sender("mqtt", broker.id)
        self._scattered: set[str] = set()
        self._tagged: dict[str, set[str]] = {}
        for name, source in plant.sources.items():
            rules = [rule for rule in broker.topics if rule.source in (name, None)]
            if len({rule.pattern for rule in rules}) > 1 or any("{field}" in rule.pattern for rule in rules):
                self._scattered.add(name)
            self._tagged[name] = (
                {str(rule.field) for rule in rules} & _CONDITIONS if isinstance(source, Stack) else set()
            )

    def add(self, payloads: Iterable[tuple[str, Sequence[Sample]]], now: float) -> None:
        """Takes each payload's topic and samples."""
        slots: dict[str, dict[str, Any]] = {}
        changed: set[str] = set()
        for topic, samples in payloads:
            whole: dict[tuple[str, str, int, str | None], dict[str, Any]] = {}
            for sample in samples:
                signal = sample.signal
                kind = kind_of(self._plant, signal.source, signal.field, sample.time_us)
                alone = signal.counts_once or kind == "pot_status"
                if kind == "pot_scan" or (signal.source.id in self._scattered and not alone):
                    changed.update(self._gather(slots, kind, sample, now))
                elif sample.value is not None or kind != "pot_status":
                    own = (kind, signal.source.id, sample.time_us, sample.pot)
                    whole.setdefault(own, {"pot": sample.pot} if sample.pot else {})[signal.field] = sample.value
            for (kind, name, time_us, _), fields in whole.items():
                fields = guarded(self._plant.sources[name], fields, fields.keys() | self._tagged[name])
                self._spool.put(self._sender, [reading(kind, name, time_us, fields, f"topic {topic:.200}")])
        for key in changed:
            self._spool.set_note(self._sender, key, slots[key], due=slots[key]["due"])

    def _gather(self, slots: dict[str, dict[str, Any]], kind: str, sample: Sample, now: float) -> list[str]:
        """Returns the slot's key if it has changed."""
        source, field = sample.signal.source, sample.signal.field
        step = step_us(source, kind, self._broker)
        # Scans are mostly stamped close to a whole step, on either side of it.
        time = (sample.time_us + (step // 2 if kind == "pot_scan" else 0)) // step * step
        key = json.dumps([source.id, kind, time])
        if key not in slots:
            slots[key] = self._spool.note(self._sender, key) or {"values": {}, "sent": None, "revision": 0, "due": None}
        slot, name = slots[key], field if sample.pot is None else f"volts {sample.pot}"
        if field in STATE_FIELDS:
            changed = self._note_state(source, field, sample.time_us, sample.value)
        else:
            old = slot["values"].get(name)
            # A step's first sample stands for it; but a line's status must end on its last, which stands for hours.
            changed = not old or (sample.time_us > old[0] if kind == "line_status" else sample.time_us < old[0])
            if old and old[0] == sample.time_us and old[1] != sample.value:
                self._dispute(kind, sample)
            if changed:
                slot["values"][name] = [sample.time_us, sample.value]
        if changed and slot["due"] is None:
            slot["due"] = now + step / SECOND_US + self._broker.wait_s
        return [key] * changed

    def _dispute(self, kind: str, sample: Sample) -> None:
        signal = sample.signal
        fields = {"volts": {sample.pot: sample.value}} if sample.pot else {signal.field: sample.value}
        other = reading(kind, signal.source.id, sample.time_us, fields, str(self._sender))
        fault = f"another value of {signal} came first with the same time, and it stands"
        self._spool.put(self._sender, [other._replace(fault=fault)])

    def _note_state(self, source: Source, field: str, time: int, value: Value) -> bool:
        """A status is often sent only when it changes, so unlike a value it stands until the next."""
        key = f"{field} of {source.id}"
        changes = self._spool.note(self._sender, key) or []
        index = bisect_right(changes, time, key=lambda change: change[0])
        if index and changes[index - 1][1] == value:
            return False
        changes.insert(index, [time, value])
        self._spool.set_note(self._sender, key, changes[-_KEPT_CHANGES:])
        return True

    def _states(self, source: Source, start: int, end: int) -> dict[str, Value]:
        """The status is ok only if it was throughout the step. The operating fraction is the mean over it."""
        states: dict[str, Value] = {}
        for field in STATE_FIELDS:
            changes = self._spool.note(self._sender, f"{field} of {source.id}") or []
            before = [(start, value) for time, value in changes if time <= start][-1:]
            if not (during := before + [(time, value) for time, value in changes if start < time < end]):
                continue
            values = [value for _, value in during]
            if field == "status" or None in values:
                states[field] = next((value for value in values if value != "ok"), "ok") if field == "status" else None
            else:
                ends = [*(time for time, _ in during[1:]), end]
                total = sum(value * (until - time) for (time, value), until in zip(during, ends, strict=True))
                states[field] = total / (end - during[0][0])
        return states

    def release(self, now: float) -> None:
        """Queues the readings that have waited long enough. One that has changed since it was sent is a revision."""
        for key, slot in self._spool.notes_due(self._sender, now):
            name, kind, time = json.loads(key)
            fields: dict[str, Any] = {}
            for field, (_, value) in slot["values"].items():
                if field.startswith("volts "):
                    fields.setdefault("volts", {})[field.removeprefix("volts ")] = value
                else:
                    fields[field] = value
            step = SECOND_US
            if source := self._plant.sources.get(name):
                step = step_us(source, kind, self._broker)
                fields |= self._states(source, time, time + step)
                if _CONDITIONS & fields.keys():
                    self._tagged[name] |= _CONDITIONS
                fields = guarded(source, fields, fields.keys() | self._tagged[name])
            if fields != slot["sent"]:
                slot["revision"] += slot["sent"] is not None
                self._spool.put(self._sender, [reading(kind, name, time, fields, str(self._sender), slot["revision"])])
            kept_s = KEPT_STEPS * max(1, step / SECOND_US)
            self._spool.set_note(self._sender, key, slot | {"sent": fields, "due": None}, expires=now + kept_s)
        # What the broker sends again after a long stop must still find its slot.
        if now > self._started + KEPT_STEPS:
            self._spool.forget_notes(self._sender, now)
