"""A line's pots and its current: which pots are in circuit, and how much metal they make."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from calculators.electrolysis import faraday_aluminium_t
from services.simulator.chance import Chance
from services.simulator.clock import DAY, HOUR, MINUTE, YEAR, Arrival, Floats, Times, timed
from streams.plant.potline import Potline

STARTING = 5 * DAY


def room_to_improve(time: int) -> float:
    """From nearly 1 in the 1990s, down towards 0 as the plant gets better."""
    return float(1 - np.tanh((1970 + time / YEAR - 2020) / 6)) / 2


def nominal_t_per_hour(line: Potline) -> float:
    cell_ka_s = len(line.pots) * line.current_ka * 3600
    return faraday_aluminium_t(cell_ka_s=cell_ka_s, current_efficiency_pct=line.current_efficiency_pct)


class Pots:
    """Each pot is cut out every five or six years, relined for two or three weeks, and started again."""

    def __init__(self, line: Potline, chance: Chance) -> None:
        self.line, self.chance = line, chance
        self.all = np.arange(len(line.pots), dtype=np.int64)
        self._life = chance.uniform("life", self.all, 1800, 2400).astype(np.int64) * DAY
        self._cut_out = (chance.uniform("cut out", self.all) * self._life).astype(np.int64) // MINUTE * MINUTE
        self._relining = chance.uniform("relining", self.all, 12 * 24, 21 * 24).astype(np.int64) * HOUR

    def since_start(self, times: Times, pots: Times) -> Times:
        """Negative while the pot is out."""
        return (times - self._cut_out[pots]) % self._life[pots] - self._relining[pots]

    def in_circuit(self, times: Times) -> NDArray[np.intp]:
        return np.asarray(np.count_nonzero(self.since_start(times[:, None], self.all) >= 0, axis=1))

    def current_ka(self, times: Times) -> Floats:
        """Apart from power dips."""
        wander = 0.004 * self.chance.drift("current", times, 9 * DAY) + 0.001 * self.chance.drift("load", times, HOUR)
        return np.minimum(self.line.current_ka * (1 + wander), 1500)

    def statuses(self, start: int, end: int) -> Iterator[Arrival]:
        changes = []
        for status, after in (("out", 0), ("starting", self._relining), ("operating", self._relining + STARTING)):
            first = start + (self._cut_out + after - start) % self._life
            for pot in np.flatnonzero(first < end).tolist():
                for time in range(first[pot], end, self._life[pot]):
                    changes.append(timed(time, "pot_status", self.line.id, pot=self.line.pots[pot], status=status))
        yield from sorted(changes)
