"""A line's voltage scans."""

from collections.abc import Iterator

import numpy as np

from services.simulator.clock import HOUR, MINUTE, SECOND, Arrival, Clock, Floats, Times, duration, timed
from services.simulator.effects import DIP, LONGEST, WEEK, Effect, Effects
from services.simulator.pots import STARTING

NOISE_V = 0.02
AROUND = 90 * SECOND
"""How long before and after an anode effect it shows in the voltage."""
_SAMPLES_AT_ONCE = 40_000
_FIELD = np.uint64(0xFFFF)


class Scanner:
    def __init__(self, effects: Effects, clock: Clock) -> None:
        self.effects, self.clock = effects, clock
        self.pots, self.line, self.chance = effects.pots, effects.pots.line, effects.chance
        draw, count = self.chance.generator("voltages"), len(self.line.pots)
        self._level_v = effects.target_v + draw.normal(-0.01, 0.035, count)
        self._phase = draw.random((3, count))
        self._cycle = draw.uniform(
            [[5 * HOUR], [40 * MINUTE], [26 * HOUR]], [[11 * HOUR], [80 * MINUTE], [32 * HOUR]], (3, count)
        )

    def scans(self, start: int, end: int, since: int) -> Iterator[Arrival]:
        """An effect that began before `since` is in the log, and is not told again."""
        size = max(1, _SAMPLES_AT_ONCE // len(self.line.pots))
        for times in self.clock.batches(start, end, duration(self.line.scan_s), size=size):
            power = self._power(times)
            current_ka = self.pots.current_ka(times) * power * self.chance.uniform("ripple", times, 0.999, 1)
            volts = self._volts(times, power, since).round(3)
            for time, ka, row in zip(times.tolist(), current_ka.round(1).tolist(), volts.tolist(), strict=True):
                yield timed(time, "pot_scan", self.line.id, current_ka=ka, volts=row)

    def _power(self, times: Times) -> Floats:
        """The share of the usual current."""
        power = np.ones(len(times))
        for week in range(int(times[0]) // WEEK, int(times[-1]) // WEEK + 1):
            if (end := self.effects.dip_end(week)) is not None:
                power[(end - DIP <= times) & (times < end)] = 0.6
        return power

    def _steady(self, times: Times, age: Times) -> Floats:
        """A slow wander, the rise and fall of under- and overfeeding, and the extra voltage of a new anode or pot."""
        turns = times[None, :, None] / self._cycle[:, None, :] + self._phase[:, None, :]
        wander, feeding, anode = turns - np.floor(turns)
        volts: Floats = self._level_v + 0.08 * (np.abs(wander - 0.5) - 0.25)
        volts += 0.07 * (np.minimum(feeding / 0.7, (1 - feeding) / 0.3) - 0.5)
        volts += 0.2 * np.maximum(1 - 12 * anode, 0) ** 2
        volts += 0.9 * np.maximum(1 - age / STARTING, 0) ** 2
        return volts

    def _volts(self, times: Times, power: Floats, since: int) -> Floats:
        line, pots = self.line, self.pots.all
        age = self.pots.since_start(times[:, None], pots)
        # Three 16-bit fields add up to a bell-shaped noise with a deviation of 2**15. The fourth drops samples.
        bits = self.chance.bits("noise", self.chance.bits("scan", times)[:, None] + pots.astype(np.uint64))
        bell = (bits & _FIELD) + (bits >> np.uint64(16) & _FIELD) + (bits >> np.uint64(32) & _FIELD)
        noise = NOISE_V * (bell / 2**15 - 3)
        missing = bits >> np.uint64(48) < 2
        dead = np.flatnonzero(self.chance.spells("dead sensor", times, every=3 * HOUR, longest=12 * MINUTE))
        missing[dead, self.chance.uniform("dead pot", times[dead] // (3 * HOUR), 0, len(pots)).astype(np.int64)] = True

        # About 40 % of a pot's voltage is electrochemical, and does not fall with the current.
        volts: Floats = self._steady(times, age) * (0.4 + 0.6 * power[:, None]) + noise
        near = self.effects.starting(max(since, int(times[0]) - LONGEST - AROUND), int(times[-1]) + AROUND + 1)
        for effect in near:
            rows = slice(*np.searchsorted(times, [effect.start - AROUND, effect.end + AROUND]))
            volts[rows, effect.pot] += self._disturbance(effect, times[rows])
            missing[rows, effect.pot] = False
        volts = np.clip(volts, line.out_below_v + 0.001, line.end_v - 0.001)
        for effect in near:
            rows = slice(*np.searchsorted(times, [effect.start, effect.end]))
            if rows.start < rows.stop:
                volts[rows, effect.pot] = self.effects.trace(effect)[(times[rows] - effect.start) // SECOND]
        out = age < 0
        volts[out] = np.minimum(np.abs(noise[out]) / 4, line.out_below_v - 0.001)
        volts[missing] = np.nan
        return volts

    def _disturbance(self, effect: Effect, times: Times) -> Floats:
        """The voltage creeps up as alumina runs out, and is low for a while after the anodes were lowered."""
        before, after = 1 - (effect.start - times) / AROUND, 1 - (times - effect.end) / AROUND
        headroom_v = self.line.end_v - self.effects.target_v
        return np.where(times < effect.start, 0.7 * headroom_v * before**6, -0.35 * after**2)
