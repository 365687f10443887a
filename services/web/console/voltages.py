"""Pot voltages for the screen: each pot's latest, and one pot's trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from services.store import scans, sources
from services.web.console.view import View
from streams.calendar import MINUTE, Span, from_micros, micros, whole_minutes
from streams.plant.potline import Feed, Potline
from streams.potlines.scans import NULL, Scans, in_force, joined

_POINTS = 300


@dataclass(frozen=True)
class LatestScan:
    """Each pot's last sample within `max_gap_s` of the line's last scan. A pot with none is left out."""

    time: datetime
    current_ka: float | None
    volts: dict[str, float]


def feed_at(view: View, line: Potline, time: datetime) -> Feed:
    return next(feed for span, feed in line.feeds(view.plant.calendar) if span.holds(time))


def stale_after_s(line: Potline) -> float:
    return max(10, 3 * line.scan_s)


def _scans(view: View, line: Potline, span: Span) -> tuple[list[str], Scans]:
    pots = sources.states(view.db, [line.id])[line.id].pots
    minutes = scans.load(view.db, [(line.id, whole_minutes(span))])
    return pots, in_force(joined(list(minutes.values()), 1 + len(pots)))


def latest_scan(view: View, line: Potline) -> LatestScan | None:
    if (minute := scans.newest(view.db, line.id)) is None:
        return None
    pots, table = _scans(view, line, Span(minute - timedelta(seconds=line.max_gap_s), minute + MINUTE))
    cells = table.cells[table.times_us >= table.times_us[-1] - line.max_gap_s * 1e6][::-1]
    current, *volts = cells[(cells > NULL).argmax(axis=0), np.arange(cells.shape[1])].tolist()
    return LatestScan(
        from_micros(int(table.times_us[-1])),
        current / 1000 if current > NULL else None,
        {pot: millivolts / 1000 for pot, millivolts in zip(pots, volts, strict=True) if millivolts > NULL},
    )


def trace(view: View, line: Potline, pot: str, span: Span) -> Iterator[tuple[datetime, float | None]]:
    """A pot's samples, with None in each gap. Of many, each stretch's lowest and highest stand for the others."""
    pots, table = _scans(view, line, span)
    if pot not in pots:
        return
    millivolts = table.cells[:, 1 + pots.index(pot)]
    kept = (millivolts > NULL) & (table.times_us >= micros(span.start)) & (table.times_us < micros(span.end))
    times, millivolts = table.times_us[kept], millivolts[kept]
    at_once = max(2, 2 * len(times) // _POINTS)
    for run in np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > line.max_gap_s * 1e6) + 1):
        for first in range(0, len(run), at_once):
            rows = run[first : first + at_once]
            for row in sorted({rows[0], rows[millivolts[rows].argmin()], rows[millivolts[rows].argmax()], rows[-1]}):
                yield from_micros(int(times[row])), int(millivolts[row]) / 1000
        if len(run):
            yield from_micros(int(times[run[-1]]) + 1), None
