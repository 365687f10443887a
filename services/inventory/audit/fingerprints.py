"""A fingerprint of each of a year's inputs, and the digests made of them.

Readings are fingerprinted one by one and voltages by the minute, so that a later check can name what differs. They are
kept by the day, and outlive the voltages themselves.
"""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from services.errors import PotlineError
from services.store import audit_inputs, potlines, scan_codec, scans, sources
from services.store.audit_inputs import Hashed
from services.store.audit_seals import Day
from services.store.database import Connection
from streams.calendar import DAY, EPOCH, FOREVER, HOUR, Calendar, Span, micros
from streams.plant.model import digest_of
from streams.potlines.scans import UNNAMED, in_force

SCANS = "pot_scan"
MINUTES = "minute"
"""The stored results of a minute of voltages, which are all that is left of it once they are dropped."""

_PACKED = struct.Struct(">qi16s")


class Fingerprint(NamedTuple):
    time_us: int
    revision: int
    hash: bytes


Fingerprints = dict[str, set[Fingerprint]]
"""By type."""


def packed(fingerprints: Iterable[Fingerprint]) -> bytes:
    return b"".join(_PACKED.pack(*each) for each in sorted(fingerprints))


def unpacked(data: bytes) -> set[Fingerprint]:
    return set(map(Fingerprint._make, _PACKED.iter_unpack(data)))


def of_reading(reading: Hashed) -> Fingerprint:
    return Fingerprint(micros(reading.time), reading.revision, reading.sha256[:16])


def digest_of_days(days: Iterable[Day]) -> str:
    return digest_of(sorted((d.source, str(d.day), d.type, sha256(d.fingerprints).hexdigest()) for d in days))


class SourceDay(NamedTuple):
    """A source's inputs on one day, as they now are. `voltages` holds SCANS and MINUTES."""

    source: str
    day: date
    readings: list[Hashed]
    voltages: Fingerprints
    dropped_before_us: int


def _scan_minute(time: datetime, data: bytes, pots: list[str], order: list[int]) -> Fingerprint:
    """Of the voltages in force by pot name, whatever the columns, origins and compression that they are stored with."""
    try:
        table = in_force(scan_codec.decode(data, micros(time)))
    except PotlineError:
        return Fingerprint(micros(time), 0, sha256(data).digest()[:16])
    named = (table.cells != UNNAMED).any(axis=0).tolist()
    columns = [column for column in order if column < len(named) and named[column]]
    digest = sha256("\0".join(pots[column - 1] if column else "" for column in columns).encode())
    for part in (table.times_us.astype("<i8"), table.revisions.astype("<i4"), table.cells[:, columns].astype("<i4")):
        digest.update(np.ascontiguousarray(part).tobytes())
    return Fingerprint(micros(time), 0, digest.digest()[:16])


def _scans(db: Connection, source: str, span: Span, pots: list[str]) -> Iterator[Fingerprint]:
    order = [0, *sorted(range(1, len(pots) + 1), key=lambda column: pots[column - 1])]
    for start, end in scans.runs(db, source, span):
        while start < end:
            for time, data in audit_inputs.scan_minutes(db, source, Span(start, min(end, start + HOUR))):
                yield _scan_minute(time, data, pots, order)
            start += HOUR


def _minutes(db: Connection, source: str, span: Span) -> Iterator[Fingerprint]:
    def plain(value: object) -> object:
        if isinstance(value, datetime):
            return micros(value)
        return f"{value:.10g}" if isinstance(value, float) else value

    rows: dict[datetime, list[object]] = defaultdict(list)
    stretch = [(source, span)]
    for minute in potlines.minutes.within(db, stretch):
        rows[minute.time] += map(plain, minute[2:])
    for part in potlines.effect_minutes.within(db, stretch):
        rows[part.time] += map(plain, part[2:])
    return (Fingerprint(micros(time), 0, bytes.fromhex(digest_of(own))[:16]) for time, own in rows.items())


def source_days(db: Connection, calendar: Calendar, year: int, source: str) -> Iterator[SourceDay]:
    """Every day of the year, with or without inputs."""
    state = sources.states(db, [source])[source]
    kept = Span(state.voltages_from or EPOCH, FOREVER)
    for month in calendar.by_month(calendar.year(year)):
        readings: dict[date, list[Hashed]] = defaultdict(list)
        for reading in audit_inputs.readings(db, source, month):
            readings[calendar.day_of(reading.time)].append(reading)
        with_voltages = scans.runs(db, source, month) or potlines.minute_extent(db, source, month)
        day = calendar.day_of(month.start)
        while (span := Span(calendar.midnight(day), calendar.midnight(day + DAY))).start < month.end:
            voltages: Fingerprints = {SCANS: set(), MINUTES: set()}
            if with_voltages:
                voltages[MINUTES] = set(_minutes(db, source, span))
                if own := span.within(kept):
                    voltages[SCANS] = set(_scans(db, source, own, state.pots))
            yield SourceDay(source, day, readings[day], voltages, micros(kept.start))
            day += DAY


class Inputs(NamedTuple):
    days: list[Day]
    readings_digest: str
    voltages_digest: str


def _dropped_scans(today: SourceDay, earlier: Mapping[tuple[str, date, str], bytes]) -> set[Fingerprint]:
    """An earlier seal's fingerprints of them if their results are still the same, and otherwise those results."""

    def dropped(fingerprints: Iterable[Fingerprint]) -> set[Fingerprint]:
        return {each for each in fingerprints if each.time_us < today.dropped_before_us}

    sealed = {kind: dropped(unpacked(earlier.get((today.source, today.day, kind), b""))) for kind in (SCANS, MINUTES)}
    results = dropped(today.voltages[MINUTES])
    return sealed[SCANS] if results == sealed[MINUTES] else results


def inputs_of(db: Connection, calendar: Calendar, year: int, earlier_seal: Iterable[Day]) -> Inputs:
    earlier = {day[:3]: day.fingerprints for day in earlier_seal if day.type in (SCANS, MINUTES)}
    days, standing = list[Day](), list[Day]()
    for source in audit_inputs.source_names(db):
        for today in source_days(db, calendar, year, source):
            every = today.voltages | {SCANS: today.voltages[SCANS] | _dropped_scans(today, earlier)}
            highest: dict[str, dict[tuple[datetime, str], Fingerprint]] = defaultdict(dict)
            for reading in today.readings:
                every.setdefault(reading.type, set()).add(own := of_reading(reading))
                highest[reading.type][reading.time, reading.item] = own
            days += (Day(source, today.day, kind, packed(own)) for kind, own in every.items() if own)
            standing += (Day(source, today.day, kind, packed(own.values())) for kind, own in highest.items())
    return Inputs(days, digest_of_days(standing), digest_of_days(day for day in days if day.type == SCANS))
