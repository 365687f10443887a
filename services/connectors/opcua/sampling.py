"""From changes of tags to readings at a steady step.

Every time here is the server's or a device's, in microseconds, and never this machine's. A reading is made only for a
time at which the server has shown the subscription to be alive, so no silence can freeze a value.
"""

import json
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from services.connectors.base import log
from services.connectors.signals import SECOND_US, Signal, Value, guarded, kind_of, reading, step_us
from services.connectors.spool import Sender
from streams.calendar import from_micros
from streams.plant.connectors import OpcUa
from streams.plant.meter import Meter
from streams.plant.model import Plant, Source
from streams.readings import Message

CLOSING_US = 1000
"""How long after a subscription's last confirmed time its end is marked."""


class Change(NamedTuple):
    """`raw` is None unless the status is Good. `after_loss`: the server's queue overflowed just before it."""

    raw: object
    source_us: int | None = None
    server_us: int | None = None
    after_loss: bool = False


@dataclass
class _History:
    """One tag's values by pot, each standing from its time until the next."""

    signal: Signal
    tag: str
    times: list[int] = field(default_factory=list)
    values: list[dict[str | None, Value]] = field(default_factory=list)
    stamp: int | None = None
    good: bool = False

    def at(self, time: int) -> dict[str | None, Value]:
        index = bisect_right(self.times, time)
        return self.values[index - 1] if index else dict.fromkeys(self.signal.pots)

    def forget_before(self, time: int) -> None:
        if (old := bisect_right(self.times, time) - 1) > 0:
            del self.times[:old], self.values[:old]


@dataclass
class _Series:
    """One source's readings of one type. `sent` has the recent ones, each with its revision."""

    source: Source
    kind: str
    step: int
    tags: list[_History] = field(default_factory=list)
    sent: dict[int, tuple[int, dict[str, Any]]] = field(default_factory=dict)
    outdated_from: int | None = None


class Sampling:
    """Lives as long as one subscription. Nothing is made for `not_before` or earlier."""

    def __init__(self, plant: Plant, server: OpcUa, not_before: int = 0) -> None:
        self._plant, self._server, self._place = plant, server, str(Sender("opcua", server.id))
        self._late_limit = round(server.max_late_s * SECOND_US)
        self._tags: dict[int, tuple[_History, list[_Series]]] = {}
        self._series: dict[tuple[str, str], _Series] = {}
        self._delays: deque[tuple[int, int]] = deque()
        self._statuses: dict[int, tuple[int, Value]] = {}
        self._told: set[tuple[str, str]] = set()
        self._out: list[Message] = []
        self._start = self._alive = self._worst_delay = 0
        self.until = not_before
        """Readings have been made up to here."""

    def add(self, handle: int, tag: str, signal: Signal) -> None:
        history, source, own = _History(signal, tag), signal.source, []
        kinds = {kind_of(self._plant, source, signal.field, 0)}
        if signal.field == "current_ka":
            kinds = {"pot_scan", "line_status"}
        for kind in sorted(kinds - {"pot_status"}):
            series = _Series(source, kind, step_us(source, kind, self._server))
            own.append(self._series.setdefault((source.id, kind), series))
            own[-1].tags.append(history)
        self._tags[handle] = history, own

    @property
    def standing(self) -> list[tuple[str, str]]:
        """The sources and types whose last reading would stand for long if nothing ended it."""
        return [
            key
            for key, series in self._series.items()
            if (isinstance(series.source, Meter) and series.source.kind == "rate")
            or (series.kind == "line_status" and self._counts_pots(series, self.until + CLOSING_US))
        ]

    def _counts_pots(self, series: _Series, time: int) -> bool:
        tagged = any(history.signal.field == "pots_operating" for history in series.tags)
        return tagged and kind_of(self._plant, series.source, "current_ka", time) == "line_status"

    def report(self, handle: int, change: Change, now: int) -> None:
        """`now` is when the server published the change."""
        if not self._start:
            self._start = self.until = max(self.until, now - 1)
            self._alive = now
        history, series = self._tags[handle]
        faults: list[str] = []
        values = history.signal.values(change.raw, faults)
        if faults:
            self._tell(history.tag, "value", now, f"{faults[0]}. Such values are missing")
        if change.after_loss and history.times:
            self._tell("", "overflow", now, "the server's queue overflowed, and the changes that it lost are missing")
            self._append(history, series, self._alive, dict.fromkeys(history.signal.pots))
        time = self._append(history, series, self._time_of(history, change, now), values)
        history.stamp, history.good = change.source_us, change.raw is not None
        if not series:
            self._pot_status(handle, history, time)

    def _time_of(self, history: _History, change: Change, now: int) -> int:
        last = history.times[-1] if history.times else 0
        # A failure with no time of its own came at some moment since the last sign of life: the earliest is taken.
        seen = now if change.raw is not None else self._alive
        if change.server_us and change.server_us > last and abs(now - change.server_us) <= self._late_limit:
            seen = change.server_us
        stamp = change.source_us if self._server.timestamps == "source" else None
        if stamp is None:
            return seen
        if not history.times:
            return stamp if stamp <= now + self._late_limit else seen
        # A change of status alone often repeats the time of the last change of value.
        status_only = history.good != (change.raw is not None)
        if stamp == history.stamp or (status_only and (stamp <= last or abs(now - stamp) > self._late_limit)):
            return seen
        if abs(now - stamp) > self._late_limit:
            reason = (
                f"{history.tag} has a source timestamp {abs(now - stamp) / SECOND_US:,.0f} s from the server's time, "
                "which is over max_late_s, so the server's time is used for such values: set the device's clock"
            )
            self._tell("", "clock", now, reason)
            return seen
        self._worst_delay = max(self._worst_delay, self._alive - stamp)
        return stamp

    def _append(self, history: _History, series: list[_Series], time: int, values: dict[str | None, Value]) -> int:
        """The order in which the server reports is the truth, whatever the timestamps say."""
        time = max(time, history.times[-1] + 1) if history.times else time
        history.times.append(time)
        history.values.append(values)
        for each in series if time <= self.until else ():
            each.outdated_from = time if each.outdated_from is None else min(time, each.outdated_from)
        return time

    def _pot_status(self, handle: int, history: _History, time: int) -> None:
        signal, (sent_at, sent) = history.signal, self._statuses.get(handle, (self._start, None))
        if (status := history.values[-1][signal.pot]) not in (None, sent):
            time = max(time, sent_at + 1)
            self._statuses[handle] = time, status
            fields = {"pot": signal.pot, "status": status}
            self._out.append(reading("pot_status", signal.source.id, time, fields, self._place))
        history.forget_before(time)

    def _tell(self, tag: str, trouble: str, now: int, reason: str) -> None:
        """Once for each subscription, in the log and as a rejected reading."""
        if (tag, trouble) not in self._told:
            self._told.add((tag, trouble))
            place = self._place + (f", tag {tag!r}" if tag else "")
            log.warning("%s: %s", place, reason)
            payload = {"server": self._server.id, "tag": tag, "trouble": trouble, "day": f"{from_micros(now):%F}"}
            self._out.append(Message(json.dumps(payload).encode(), place, reason))

    def confirm(self, now: int) -> list[Message]:
        """The readings that are complete, given that the server has reported all it knew at `now`."""
        if not self._start:
            return []
        self._alive, until = now, max(self.until, now - self._wait(now))
        for series in self._series.values():
            if series.outdated_from is not None:
                self._correct(series, series.outdated_from)
            times = range((self.until // series.step + 1) * series.step, until + 1, series.step)
            for time in times:
                series.sent[time] = 0, self._fields(series, time)
                if self._says_something(series, time):
                    self._out.append(reading(series.kind, series.source.id, time, series.sent[time][1], self._place))
            if times:
                self._forget(series, min(until, now - self._late_limit))
        self.until = until
        out, self._out = self._out, []
        return out

    def _wait(self, now: int) -> int:
        """`wait_s`, or longer while values come later than that: else a slow clock would have every scan corrected."""
        wait, worst, self._worst_delay = round(self._server.wait_s * SECOND_US), self._worst_delay, 0
        if worst > wait:
            self._delays.append((now, worst + SECOND_US))
        while self._delays and self._delays[0][0] < now - self._late_limit:
            self._delays.popleft()
        return max([wait, *(delay for _, delay in self._delays)])

    def _fields(self, series: _Series, time: int) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for history in series.tags:
            if history.signal.field == "volts":
                fields.setdefault("volts", {}).update(history.at(time))
            else:
                fields[history.signal.field] = history.at(time)[None]
        return guarded(series.source, fields, fields)

    def _says_something(self, series: _Series, time: int) -> bool:
        """An empty scan says nothing, nor does the feed that a line does not have at the time."""
        fields = series.sent[time][1]
        if series.kind != "pot_scan":
            return series.kind != "line_status" or self._counts_pots(series, time)
        if kind_of(self._plant, series.source, "current_ka", time) != "pot_scan":
            return False
        return any(v is not None for v in fields["volts"].values()) if "volts" in fields else any(fields.values())

    def _correct(self, series: _Series, since: int) -> None:
        """Readings that a late value has made wrong are sent again, at a higher revision."""
        series.outdated_from = None
        for time, (revision, old) in series.sent.items():
            if time >= since and (fields := self._fields(series, time)) != old:
                said = self._says_something(series, time)
                series.sent[time] = revision + 1, fields
                if "volts" in fields:
                    before = old.get("volts", {})
                    fields = fields | {"volts": {p: v for p, v in fields["volts"].items() if v != before.get(p)}}
                if said or self._says_something(series, time):
                    self._out.append(reading(series.kind, series.source.id, time, fields, self._place, revision + 1))

    @staticmethod
    def _forget(series: _Series, before: int) -> None:
        while series.sent and (time := next(iter(series.sent))) < before:
            del series.sent[time]
        for history in series.tags:
            history.forget_before(before)


def closing_readings(standing: list[tuple[str, str]], until: int, place: str) -> list[Message]:
    """Empty readings, which mark the end of the subscription that reported the ones before."""
    return [reading(kind, source, until + CLOSING_US, {}, place) for source, kind in standing]
