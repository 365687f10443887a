"""A file of readings in JSON. They are parsed only where the mapping has something to add to them."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from services.connectors.files.clock import Clock, Tick
from services.connectors.files.content import Content, in_utf8, marked_encoding
from services.connectors.files.json_text import MAX_NESTING, is_document, json_document, json_lines
from services.errors import PotlineError
from streams.plant.mapping import FileMapping
from streams.readings import Message, Unusable

_FOR_TABLES = ("columns", "tags", "date_order", "decimal", "separator", "sheet", "header_line", "missing", "good")


def is_json(start: bytes) -> bool:
    """A table may begin with a bracket too, as in "[Data]"; and the first of many JSON lines may be damaged."""
    opening = rb'\s*(?:\{\s*(?:["}]|\Z)|\[\s*(?:[]{[]|\Z))'
    return bool(re.match(opening, start) or re.search(rb'(?m)^(?:\[\s*)?\{\s*"\w+"\s*:', start[:8192]))


def _object(message: Message) -> dict[str, Any] | None:
    try:
        # A reading has two brackets. What has many is left for the ingest path to reject, and is never recursed into.
        deep = message.payload.count(b"[") + message.payload.count(b"{") > 8 * MAX_NESTING
        reading = None if message.fault or deep else json.loads(message.payload)
    except ValueError:
        return None
    return reading if isinstance(reading, dict) else None


def _tick(reading: dict[str, Any], number: int) -> Tick | None:
    try:
        wall = datetime.fromisoformat(reading["time"])
    except (KeyError, TypeError, ValueError):
        return None
    series = tuple(str(reading.get(key))[:100] for key in ("source", "type", "pot", "revision"))
    return Tick(series, number, wall) if wall.tzinfo is None and 1 < wall.year < 9000 else None


class JsonFile:
    def __init__(self, content: Content, start: bytes, mapping: FileMapping) -> None:
        self._content, self._mapping = content, mapping
        self._document = is_document(start)
        if re.fullmatch(rb"\s*\[\s*\]\s*", start):
            raise PotlineError(f"{content.name} has no readings: its array is empty")
        if mapping.stamps == "end":
            raise PotlineError(f"{content.name} is JSON, whose times mark the start of their interval: drop --stamps")
        encoding = (marked_encoding(content.head) or mapping.encoding or "utf-8").upper().removesuffix("-SIG")
        self.understanding = [f"Format: {'JSON' if self._document else 'JSON Lines'} in {encoding}"]
        unused = [key for key in _FOR_TABLES if getattr(mapping, key)] + ["convert_units"] * bool(mapping.convert_units)
        self.warnings = [f"{content.name} is JSON, so these do not apply: {', '.join(unused)}"] if unused else []
        self._clock = Clock(ZoneInfo(mapping.timezone), mapping, content.name) if mapping.timezone else None
        if self._clock:
            content.keep()
            self._clock.settle(self._ticks)
            self.understanding += [f"Time zone, where a time has no offset: {mapping.timezone}"]
            self.understanding += self._clock.understanding
        for key in ("source", "revision"):
            if getattr(mapping, key):
                self.understanding.append(f"{key.title()}, where a reading has none: {getattr(mapping, key)}")

    @property
    def fraction_read(self) -> float:
        return self._content.fraction_read

    def _as_written(self) -> Iterator[Message]:
        chunks = in_utf8(self._content.head, self._content.chunks(), self._mapping.encoding)
        return (json_document if self._document else json_lines)(chunks, self._content.name)

    def _ticks(self) -> Iterator[Tick]:
        for number, message in enumerate(self._as_written(), 1):
            if (reading := _object(message)) and (tick := _tick(reading, number)):
                yield tick

    def messages(self) -> Iterator[Message]:
        if not (self._mapping.source or self._mapping.revision or self._clock):
            return self._as_written()
        return (self._completed(message, number) for number, message in enumerate(self._as_written(), 1))

    def _completed(self, message: Message, number: int) -> Message:
        if not (reading := _object(message)):
            return message
        source = self._mapping.source
        if source and reading.get("source") not in (None, source):
            return message._replace(fault=f"it is of {reading['source']!r:.60}, and --source says {source!r}")
        given = {"source": source, "revision": self._mapping.revision}
        added: dict[str, object] = {key: value for key, value in given.items() if value and reading.get(key) is None}
        if self._clock and (tick := _tick(reading, number)):
            try:
                added["time"] = self._clock.utc(tick).isoformat()
            except Unusable as error:
                return message._replace(fault=str(error))
        if not added:
            return message
        return message._replace(payload=json.dumps(reading | added, separators=(",", ":")).encode())
