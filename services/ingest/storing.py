"""Storing a batch's readings under their keys, and telling new ones from duplicates and conflicts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice, pairwise
from typing import Any

import numpy as np

from services.ingest.batch import FOLLOWING_SCANS, Batch
from services.store import readings, scans, sources
from streams.calendar import MINUTE, Span, from_micros, merged
from streams.plant.potline import Potline
from streams.potlines.scans import Scans, Verdict, added, joined, only_follows, tabulated
from streams.potlines.voltages import MINUTE_US
from streams.readings import Key, PotScan, Reading, key_of, values_of

SAMPLES_AT_ONCE = 2_000_000
"""How many voltages are worked on at a time, however a batch is spread over time."""
SAMPLES_HELD = 4 * SAMPLES_AT_ONCE
"""How many are kept from being stored to being computed on."""


def minutes_at_once(line: Potline) -> int:
    return max(1, min(1440, int(SAMPLES_AT_ONCE * line.scan_s / 60 / len(line.pots))))


def store(batch: Batch, arrivals: Sequence[Reading], origin: int) -> list[Verdict]:
    """What became of each reading. The times of the new ones are marked as touched."""
    by_line: dict[str, dict[int, PotScan]] = defaultdict(dict)
    others: dict[int, Reading] = {}
    for index, reading in enumerate(arrivals):
        if isinstance(reading, PotScan):
            by_line[reading.source][index] = reading
        else:
            others[index] = reading
    verdicts = dict(_store_scans(batch, by_line, origin)) | dict(_store_others(batch, others, origin))
    return [verdicts[index] for index in range(len(arrivals))]


def _store_others(batch: Batch, arrivals: dict[int, Reading], origin: int) -> Iterator[tuple[int, Verdict]]:
    if not arrivals:
        return
    keys = {index: (key_of(reading), reading.revision) for index, reading in arrivals.items()}
    known = readings.look_up(batch.db, list(set(keys.values())))
    writes: dict[tuple[Key, int], dict[str, Any]] = {}
    for index, reading in arrivals.items():
        key, body = keys[index], values_of(reading)
        if key not in known:
            known[key], writes[key] = readings.Stored(body, [origin]), body
            batch.touch(key[0])
            yield index, "stored"
        elif known[key].body != body:
            yield index, "conflict"
        else:
            if origin not in known[key].origins:
                writes[key] = body
            yield index, "duplicate"
    readings.add(batch.db, writes, origin, batch.now)


def pot_columns(batch: Batch, line: Potline) -> list[str]:
    """The pot of each column of the line's stored scans. A pot that is new to the line gets the next column."""
    state = batch.states[line.id]
    if state.pots != line.pots and (new := line.pot_names - set(state.pots)):
        state.pots = [*state.pots, *(pot for pot in line.pots if pot in new)]
        sources.save_pots(batch.db, line.id, state.pots)
    return state.pots


def _by_minute(
    batch: Batch, line: Potline, arrivals: dict[int, PotScan], origin: int
) -> Iterator[tuple[tuple[str, datetime], list[int], Scans]]:
    """Each minute's scans, with their places in the batch."""
    columns = pot_columns(batch, line)
    places = sorted(arrivals, key=lambda place: arrivals[place].time)
    at_once = max(1, SAMPLES_AT_ONCE // len(columns))
    for first in range(0, len(places), at_once):
        own = places[first : first + at_once]
        fresh = tabulated([arrivals[place] for place in own], line.pots, columns, origin)
        minutes = fresh.times_us // MINUTE_US
        cuts = [0, *(np.flatnonzero(np.diff(minutes)) + 1).tolist(), len(own)]
        for start, end in pairwise(cuts):
            yield (line.id, from_micros(int(minutes[start]) * MINUTE_US)), own[start:end], fresh[start:end]


def _store_scans(batch: Batch, by_line: dict[str, dict[int, PotScan]], origin: int) -> Iterator[tuple[int, Verdict]]:
    lines = [line for line in batch.plant.potline if line.id in by_line]
    minutes = (minute for line in lines for minute in _by_minute(batch, line, by_line[line.id], origin))
    held = 0
    while group := list(islice(minutes, min(map(minutes_at_once, lines), default=0))):
        spans: dict[str, list[Span]] = defaultdict(list)
        for (source, minute), _, _ in group:
            spans[source].append(Span(minute, minute + MINUTE))
        stored = scans.load(batch.db, [(source, span) for source, own in spans.items() for span in merged(own)])
        changed: scans.Minutes = {}
        for key, places, fresh in group:
            before = stored.get(key) or joined([], 1)
            table, verdicts = added(before, fresh)
            if table is not None:
                stored[key] = changed[key] = table
            if "stored" in verdicts:
                times = fresh.times_us[np.array(verdicts) == "stored"]
                batch.touched[key[0]][FOLLOWING_SCANS if only_follows(before, fresh) else "pot_scan"].append(
                    Span(from_micros(int(times[0])), from_micros(int(times[-1]) + 1))
                )
            yield from zip(places, verdicts, strict=True)
        scans.save(batch.db, changed)
        held += sum(table.cells.size for table in changed.values())
        batch.minutes |= {key: table for key, table in changed.items() if held < SAMPLES_HELD or key in batch.minutes}
