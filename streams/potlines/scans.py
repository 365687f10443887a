"""Scans as a table of integers: a row per scan, a column per pot.

A sample's key is its line, time and pot. So scans of different pots at one time add up, and a correction replaces only
the pots that it names.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from streams.calendar import micros
from streams.readings import PotScan

Cells = NDArray[np.int32]

# Both are below any voltage, and in this order, so the greatest of several cells is the one that says most.
UNNAMED = -(2**31)
NULL = UNNAMED + 1

_CACHED_SAMPLES = 30_000

Verdict = Literal["stored", "duplicate", "conflict"]


@dataclass(frozen=True)
class Scans:
    """Column 0 of `cells` is the line current in amperes. The others are pot voltages in millivolts."""

    times_us: NDArray[np.int64]
    revisions: NDArray[np.int32]
    origins: NDArray[np.int32]
    cells: Cells

    def __len__(self) -> int:
        return len(self.times_us)

    def __getitem__(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "Scans":
        return Scans(self.times_us[rows], self.revisions[rows], self.origins[rows], self.cells[rows])

    def in_order(self) -> "Scans":
        if (np.diff(self.times_us) > 0).all():
            return self
        return self[np.lexsort((self.origins, self.revisions, self.times_us))]


def joined(parts: Sequence[Scans], width: int) -> Scans:
    """One table of `width` columns. A part that was stored before a pot was added says nothing of that pot."""
    cells = np.empty((sum(map(len, parts)), width), np.int32)
    row = 0
    for part in parts:
        rows, own = slice(row, row + len(part)), part.cells.shape[1]
        cells[rows, :own], cells[rows, own:] = part.cells, UNNAMED
        row += len(part)
    return Scans(
        np.concatenate([np.empty(0, np.int64), *(part.times_us for part in parts)]),
        np.concatenate([np.empty(0, np.int32), *(part.revisions for part in parts)]),
        np.concatenate([np.empty(0, np.int32), *(part.origins for part in parts)]),
        cells,
    )


def _thousandths(values: object) -> NDArray[np.float64]:
    """Whole numbers, with NULL for NaN."""
    scaled = np.asarray(values, dtype=np.float64) * 1000
    return np.fmax(np.rint(scaled, out=scaled), NULL, out=scaled)


def _fill(millivolts: Cells, volts: Sequence[memoryview]) -> None:
    """A few rows at a time, so that their doubles stay in the processor's cache."""
    at_once = 1 + _CACHED_SAMPLES // millivolts.shape[1]
    for first in range(0, len(volts), at_once):
        rows = millivolts[first : first + at_once]
        rows[:] = _thousandths(np.frombuffer(b"".join(volts[first : first + at_once]))).reshape(rows.shape)


def tabulated(scans: Sequence[PotScan], pots: Sequence[str], columns: Sequence[str], origin: int) -> Scans:
    """`pots` is the order of a list of volts, and `columns` that of the table."""
    column_of = cache(lambda: {pot: column for column, pot in enumerate(columns, 1)})
    cells = np.full((len(scans), 1 + len(columns)), UNNAMED, np.int32)
    cells[:, 0] = [UNNAMED if scan.current_ka is None else round(scan.current_ka * 1000) for scan in scans]
    listed = {row: scan.volts for row, scan in enumerate(scans) if not isinstance(scan.volts, dict)}
    if len(listed) == len(scans) and columns == pots:
        _fill(cells[:, 1:], list(listed.values()))
    else:
        if listed:
            _fill(millivolts := np.empty((len(listed), len(pots)), np.int32), list(listed.values()))
            cells[np.ix_(list(listed), [column_of()[pot] for pot in pots])] = millivolts
        for row, scan in enumerate(scans):
            if isinstance(scan.volts, dict):
                cells[row, [column_of()[pot] for pot in scan.volts]] = _thousandths(list(scan.volts.values()))
    return Scans(
        np.array([micros(scan.time) for scan in scans], np.int64),
        np.array([scan.revision for scan in scans], np.int32),
        np.full(len(scans), origin, np.int32),
        cells,
    )


def added(stored: Scans, fresh: Scans) -> tuple[Scans | None, list[Verdict]]:
    """The table with the fresh scans in it, or None if it is unchanged, and what became of each fresh scan.

    There is a row per time, revision and origin. A duplicate from another origin gets its own row, which compresses to
    almost nothing, so that withdrawing one import leaves what another also brought.
    """
    both = joined([stored, fresh], fresh.cells.shape[1])
    new_times = set(fresh.times_us.tolist())
    if len(new_times) == len(fresh) and new_times.isdisjoint(stored.times_us.tolist()):
        return both.in_order(), ["stored"] * len(fresh)

    keep = np.arange(len(both)) < len(stored)
    rows: dict[tuple[int, int], dict[int, int]] = {}
    verdicts: list[Verdict] = []
    changed = False
    for row, (time, revision, origin) in enumerate(
        zip(both.times_us.tolist(), both.revisions.tolist(), both.origins.tolist(), strict=True)
    ):
        by_origin, cells = rows.setdefault((time, revision), {}), both.cells[row]
        if row >= len(stored):
            verdicts.append(_verdict(both.cells[list(by_origin.values())], cells))
            if verdicts[-1] == "conflict":
                continue
        own = by_origin.setdefault(origin, row)
        if row >= len(stored) and (own == row or (cells > both.cells[own]).any()):
            np.maximum(both.cells[own], cells, out=both.cells[own])
            keep[own] = changed = True
    return (both[keep].in_order() if changed else None), verdicts


def only_follows(stored: Scans, fresh: Scans) -> bool:
    """Whether each fresh sample comes after a stored one of its pot, so that nothing before those can change."""
    if not len(stored) or stored.revisions.any() or fresh.times_us[0] <= stored.times_us[-1]:
        return False
    same_pots = stored.cells.shape[1] == fresh.cells.shape[1]
    return same_pots and not ((fresh.cells.max(axis=0) > NULL) & (stored.cells.max(axis=0) <= NULL))[1:].any()


def _verdict(same_key: Cells, cells: Cells) -> Verdict:
    if not len(same_key):
        return "stored"
    known = same_key.max(axis=0)
    if ((known != cells) & (known > NULL) & (cells > NULL)).any():
        return "conflict"
    return "stored" if (cells > known).any() else "duplicate"


def in_force(scans: Scans) -> Scans:
    """A row per time, in which each pot has its value of the highest revision that names it."""
    times, firsts, counts = np.unique(scans.times_us, return_index=True, return_counts=True)
    if len(times) == len(scans):
        return scans
    result = scans[firsts]
    for row in np.flatnonzero(counts > 1):
        same_time = scans[firsts[row] : firsts[row] + counts[row]]
        for revision in sorted(set(same_time.revisions.tolist())):
            layer = same_time.cells[same_time.revisions == revision].max(axis=0)
            np.copyto(result.cells[row], layer, where=layer != UNNAMED)
            result.revisions[row] = revision
    return result
