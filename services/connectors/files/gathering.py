"""Gathering the rows that make one reading, whatever their order, by a sort that spills to disk."""

import heapq
import json
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import groupby, islice
from typing import IO, Any, NamedTuple

from streams.readings import Message

HELD_VALUES = 50_000
_MAX_RUNS = 100


class Part(NamedTuple):
    """What one row says of one reading. `key` is its time or period, source, type, pot and revision."""

    key: tuple[str, str, str, str, int]
    line: int
    fields: dict[str, Any]

    def message(self, place: str, more: int = 0) -> Message:
        when, source, kind, _, revision = self.key
        reading = {"type": kind, "source": source, "period" if kind == "record" else "time": when, **self.fields}
        payload = json.dumps(reading | ({"revision": revision} if revision else {}), separators=(",", ":"))
        return Message(payload.encode(), f"{place} {self.line}" + (f" and {more} more" if more else ""))


def _agree(one: dict[str, Any], other: dict[str, Any]) -> bool:
    for name, value in other.items():
        known = one.get(name)
        if isinstance(known, dict) and isinstance(value, dict):
            if not _agree(known, value):
                return False
        elif None not in (known, value) and known != value:
            return False
    return True


def _join(into: dict[str, Any], other: dict[str, Any]) -> None:
    for name, value in other.items():
        if isinstance(value, dict):
            _join(into.setdefault(name, {}), value)
        elif value is not None or name not in into:
            into[name] = value


def _gathered(parts: Iterator[Part], place: str) -> Iterator[Message]:
    """One reading of the parts that agree. A part that disagrees follows it, for the store to list as a conflict."""
    whole, more = next(parts), 0
    later: list[Part] = []
    for part in parts:
        if part.fields == whole.fields or not _agree(whole.fields, part.fields):
            later.append(part)
        else:
            _join(whole.fields, part.fields)
            more += 1
        if len(later) >= HELD_VALUES:
            break
    yield whole.message(place, more)
    for group in (later, parts):
        for part in group:
            fields = {} if "volts" in part.fields else dict(whole.fields)
            _join(fields, part.fields)
            yield part._replace(fields=fields).message(place)


class Gathering:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._held: list[Part] = []
        self._size = 0
        self._runs: list[IO[bytes]] = []
        self.added = self.given = 0

    def add(self, part: Part) -> None:
        self._held.append(part)
        self.added += 1
        self._size += len(part.fields)
        if self._size >= HELD_VALUES:
            self._spill(sorted(self._held, key=_order))
            self._held, self._size = [], 0
        if len(self._runs) >= _MAX_RUNS:
            runs, self._runs = self._runs, []
            self._spill(heapq.merge(*map(_parts_in, runs), key=_order))

    def _spill(self, parts: Iterable[Part]) -> None:
        run, rest = self._stack.enter_context(tempfile.TemporaryFile()), iter(parts)  # noqa: SIM115
        while block := [tuple(part) for part in islice(rest, 200)]:
            pickle.dump(block, run)
        self._runs.append(run)

    def _in_order(self) -> Iterator[Part]:
        for part in heapq.merge(sorted(self._held, key=_order), *map(_parts_in, self._runs), key=_order):
            self.given += 1
            yield part

    def messages(self, place: str) -> Iterator[Message]:
        for _, parts in groupby(self._in_order(), key=lambda part: part.key):
            yield from _gathered(parts, place)


def _order(part: Part) -> tuple[object, int]:
    return part.key, part.line


def _parts_in(run: IO[bytes]) -> Iterator[Part]:
    with run:
        end = run.tell()
        run.seek(0)
        while run.tell() < end:
            yield from map(Part._make, pickle.load(run))
