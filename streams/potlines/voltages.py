"""From voltages to cell time and anode effects, minute by minute.

A minute's result depends only on the samples within `max_gap_s` of it, the pots' statuses, and which pots were in an
anode effect as it began. Times are whole microseconds and voltages whole millivolts, so sums are exact.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.calendar import MINUTE, Span, from_micros, micros
from streams.plant.potline import Potline
from streams.potlines.activity import StatusSpan
from streams.potlines.scans import NULL, Cells, Scans

Times = NDArray[np.int64]
MINUTE_US = 60_000_000


class LineMinute(NamedTuple):
    source: str
    time: datetime
    observed_s: float
    cell_s: float
    cell_ka_s: float


class EffectMinute(NamedTuple):
    """The part, in the minute that starts at `time`, of the anode effect that began at `started`."""

    source: str
    time: datetime
    pot: str
    started: datetime
    ended: datetime
    duration_s: float
    overvoltage_vs: float
    peak_v: float
    recovered: bool


def under_way(parts: Sequence[EffectMinute], time: datetime) -> dict[str, datetime]:
    """By pot, the start of the effect that reaches this minute's edge."""
    return {part.pot: part.started for part in parts if part.ended == time}


class Window:
    """A run of whole minutes, with the scans in force from `max_gap_s` before it to `max_gap_s` after."""

    def __init__(self, line: Potline, pots: Sequence[str], span: Span, scans: Scans) -> None:
        self.line, self.pots, self.span = line, pots, span
        self.start_us, self.end_us = micros(span.start), micros(span.end)
        self.times, self.millivolts = scans.times_us, scans.cells[:, 1:]
        self.amperes = np.where(scans.cells[:, 0] > NULL, scans.cells[:, 0], round(line.current_ka * 1000))
        self.scan_us, self.gap_us = round(line.scan_s * 1e6), round(line.max_gap_s * 1e6)

    def _ends(self, times: Times, following: Times) -> Times:
        return np.where(following - times <= self.gap_us, following, times + self.scan_us)

    def _following(self, times: Times) -> Times:
        return np.append(times[1:], times[-1:] + self.gap_us + 1)

    def _by_minute(self, starts: Times, ends: Times) -> tuple[NDArray[np.intp], Times, Times, Times]:
        """Cuts intervals at the minutes' edges: each part's interval, minute, start and end, in order."""
        starts, ends = np.maximum(starts, self.start_us), np.minimum(ends, self.end_us)
        first = (starts - self.start_us) // MINUTE_US
        counts = np.where(ends > starts, (ends - 1 - self.start_us) // MINUTE_US - first + 1, 0)
        which = np.repeat(np.arange(len(starts)), counts)
        minutes = first[which] + np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
        edges = self.start_us + minutes * MINUTE_US
        return which, minutes, np.maximum(starts[which], edges), np.minimum(ends[which], edges + MINUTE_US)

    def _samples(self, column: int) -> tuple[NDArray[np.intp], Times, Times]:
        """One pot's samples: their rows, their times, and the times until which they stand."""
        rows = np.flatnonzero(self.millivolts[:, column] > NULL)
        times = self.times[rows]
        return rows, times, self._ends(times, self._following(times))

    def minutes(self, statuses: Sequence[StatusSpan]) -> list[LineMinute]:
        """Each minute in which a sample stands."""
        if not len(self.times):
            return []
        sampled = self.millivolts > NULL
        in_circuit = self.millivolts >= round(self.line.out_below_v * 1000)
        stretches = [*self._standing(sampled, in_circuit), *self._marked_out(statuses, in_circuit)]
        rows, starts, ends, observed, cells = (np.concatenate(column) for column in zip(*stretches, strict=True))
        which, minutes, starts, ends = self._by_minute(starts, ends)
        cell_us = cells[which] * (ends - starts)
        observed_us = np.bincount(minutes, observed[which] * (ends - starts))
        cell_s = np.bincount(minutes, cell_us) / 1e6
        cell_ka_s = np.bincount(minutes, cell_us / 1e9 * self.amperes[rows[which]])
        share = 1e6 * len(self.line.pots)
        return [
            LineMinute(self.line.id, self.span.start + minute * MINUTE, min(seen / share, 60), cell, max(ka, 0))
            for minute, (seen, cell, ka) in enumerate(
                zip(observed_us.tolist(), cell_s.tolist(), cell_ka_s.tolist(), strict=True)
            )
            if seen
        ]

    def _standing(self, sampled: NDArray[np.bool_], in_circuit: NDArray[np.bool_]) -> Iterator[tuple[Times, ...]]:
        """Stretches as row, start, end, pots observed and pots in circuit.

        Nearly every sample is followed by one in the next row, so those are counted a row at a time. Only the last
        sample before a hole is taken singly, and stands until the first one after the hole.
        """
        times, following = self.times, self._following(self.times)
        observed, cells = np.count_nonzero(sampled, axis=1), np.count_nonzero(in_circuit, axis=1)
        if len(holed := np.flatnonzero(sampled.any(axis=0) & ~sampled.all(axis=0))):
            by_pot = np.ascontiguousarray(sampled[:, holed].T)
            stops = np.flatnonzero(by_pot[:, :-1] & ~by_pot[:, 1:])
            resumes = np.append(np.flatnonzero(~by_pot[:, :-1] & by_pot[:, 1:]), by_pot.size + len(times))
            pot, row = np.divmod(stops, len(times) - 1)
            next_pot, next_row = np.divmod(resumes[np.searchsorted(resumes, stops)], len(times) - 1)
            resumed = np.where(next_pot == pot, following[next_row], times[row] + self.gap_us + 1)
            single = in_circuit[row, holed[pot]].astype(np.int64)
            yield row, times[row], self._ends(times[row], resumed), np.ones_like(single), single
            observed = observed - np.bincount(row, minlength=len(times))
            cells = cells - np.bincount(row[single > 0], minlength=len(times))
        yield np.arange(len(times)), times, self._ends(times, following), observed, cells

    def _marked_out(self, statuses: Sequence[StatusSpan], in_circuit: NDArray[np.bool_]) -> Iterator[tuple[Times, ...]]:
        """Stretches that take back the cell time of pots whose status is `out`."""
        for span in statuses:
            if span.status == "out" and in_circuit[:, column := self.pots.index(span.pot)].any():
                rows, times, ends = self._samples(column)
                times, ends = np.maximum(times, micros(span.time)), np.minimum(ends, micros(span.ended))
                yield rows, times, ends, np.zeros_like(times), -in_circuit[rows, column].astype(np.int64)

    def effects(self, carried: Mapping[str, datetime]) -> list[EffectMinute]:
        """`carried` holds the effects that were under way as the window began."""
        if not len(self.times):
            return []
        high = np.flatnonzero(self.millivolts.max(axis=0) > round(self.line.trigger_v * 1000)).tolist()
        columns = sorted({*high, *(self.pots.index(pot) for pot in carried)})
        return [part for column in columns for part in self._pot_effects(column, carried.get(self.pots[column]))]

    def _pot_effects(self, column: int, carried: datetime | None) -> Iterator[EffectMinute]:
        rows, times, ends = self._samples(column)
        reaching = ends > self.start_us
        times, ends = times[reaching], ends[reaching]
        if not len(times):
            return
        millivolts: Cells = self.millivolts[rows[reaching], column]
        above, below = millivolts > round(self.line.trigger_v * 1000), millivolts < round(self.line.end_v * 1000)
        if times[0] > self.start_us:
            carried = None
        unbroken = np.append(carried is not None, times[1:] == ends[:-1])

        # Between end_v and trigger_v a pot stays as it was, so each sample takes the state of the last that decided it.
        index = np.arange(len(times))
        decider = np.maximum.accumulate(np.where(above | below | ~unbroken, index, -1))
        in_effect = np.where(decider < 0, True, above[decider])
        begins = in_effect & ~(unbroken & np.append(True, in_effect[:-1]))
        beginner = np.maximum.accumulate(np.where(begins, index, -1))
        recovers = np.append(below[1:] & unbroken[1:], False)

        inside = np.flatnonzero(in_effect)
        which, minutes, starts, stops = self._by_minute(times[inside], ends[inside])
        if not len(which):
            return
        sample = inside[which]
        cuts = np.flatnonzero((np.diff(minutes) != 0) | (np.diff(beginner[sample]) != 0)) + 1
        target_mv = round((self.line.target_v or 0) * 1000)
        for first, after in zip([0, *cuts.tolist()], [*cuts.tolist(), len(sample)], strict=True):
            own, length_us = sample[first:after], (stops - starts)[first:after]
            began = beginner[own[0]]
            yield EffectMinute(
                source=self.line.id,
                time=self.span.start + int(minutes[first]) * MINUTE,
                pot=self.pots[column],
                started=carried if carried and began < 0 else from_micros(max(int(times[began]), self.start_us)),
                ended=from_micros(int(stops[after - 1])),
                duration_s=int(length_us[above[own]].sum()) / 1e6,
                overvoltage_vs=int(((millivolts[own] - target_mv) * length_us).sum()) / 1e9,
                peak_v=int(millivolts[own].max()) / 1000,
                recovered=bool(recovers[own[-1]] and stops[after - 1] == ends[own[-1]]),
            )
