"""A line's anode effects. Its log and its voltage scans both tell of these."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from services.simulator.clock import DAY, HOUR, MINUTE, SECOND, Floats, Times
from services.simulator.pots import STARTING, Pots, room_to_improve

WEEK = 7 * DAY
LONGEST = 10 * MINUTE
QUIET = 3 * MINUTE
"""The least time between two effects on one pot."""
DIP = 15 * MINUTE
SHOWCASE_STEP = 4 * MINUTE


class Effect(NamedTuple):
    """`excess_v` is its mean voltage above the set point."""

    start: int
    end: int
    pot: int
    excess_v: float

    @property
    def seconds(self) -> int:
        return (self.end - self.start) // SECOND

    def crowds(self, other: "Effect") -> bool:
        return self.pot == other.pot and self.start < other.end + QUIET and other.start < self.end + QUIET


class Showcase(NamedTuple):
    """Added effects from `start` on, which the plant's `lines` take in turn."""

    start: int
    turn: int
    lines: int


class Effects:
    def __init__(self, pots: Pots, showcase: Showcase | None) -> None:
        self.pots, self.chance, self.showcase = pots, pots.chance, showcase
        self.target_v = pots.line.target_v or min(4.2, 0.7 * pots.line.end_v)
        self._least_excess_v = 1.7 * (pots.line.trigger_v - self.target_v)
        self._week = lru_cache(maxsize=8)(self._draw_week)
        self._added = lru_cache(maxsize=64)(self._draw_added)
        self.dip_end = lru_cache(maxsize=8)(self._draw_dip_end)

    def starting(self, start: int, end: int) -> list[Effect]:
        """Those that start from `start` to `end`, in order."""
        effects = self._natural(start, end)
        if show := self.showcase:
            turns = range(max(0, (start - show.start) // SHOWCASE_STEP), (end - show.start) // SHOWCASE_STEP + 2)
            added = (self._added(show.start, turn) for turn in turns if turn % show.lines == show.turn)
            effects = sorted(effects + [effect for effect in added if effect and start <= effect.start < end])
        return effects

    def ending(self, start: int, end: int) -> Iterator[Effect]:
        for first in range(start, end, WEEK):
            last = min(first + WEEK, end)
            ended = (effect for effect in self.starting(first - LONGEST, last) if first <= effect.end < last)
            yield from sorted(ended, key=lambda effect: effect.end)

    def trace(self, effect: Effect) -> Floats:
        """Volts in each second: a leap, then a ragged fall as the anodes are lowered to quench it."""
        seconds = np.arange(effect.seconds, dtype=np.int64)
        times = effect.start + seconds * SECOND
        ragged = 0.09 * self.chance.drift(f"arcing {effect.pot}", times, 4 * SECOND)
        ragged += self.chance.uniform(f"sparks {effect.pot}", times, -0.04, 0.04)
        shape = (1.15 - 0.35 * (seconds / effect.seconds) ** 2) * (1 + ragged)
        shape[0] *= 0.75
        volts = self.target_v + effect.excess_v * shape / shape.mean()
        return np.asarray(np.clip(volts, self.pots.line.trigger_v + 0.1, 200))

    def _natural(self, start: int, end: int) -> list[Effect]:
        found = []
        for week in map(self._week, range(start // WEEK, (end - 1) // WEEK + 1)):
            found += week[bisect_left(week, (start,)) : bisect_left(week, (end,))]
        return found

    def _draw_dip_end(self, week: int) -> int | None:
        """About twice a year the power dips, feeding falls behind, and a storm of effects follows."""
        draw = self.chance.generator("power dip", week)
        return week * WEEK + int(draw.integers(1, 160)) * HOUR + 7 * MINUTE if draw.random() < 0.04 else None

    def _draw_week(self, week: int) -> list[Effect]:
        draw, first, pots = self.chance.generator("effects", week), week * WEEK, self.pots.all
        room = room_to_improve(first)
        weights = self.chance.uniform("temper", pots, 0.5, 1.5)
        weights[self.chance.uniform(f"bad in {week // 4}", pots) < 0.015] *= 10
        age = self.pots.since_start(np.array([first + WEEK // 2]), pots)
        weights[(age >= 0) & (age < STARTING)] *= 5
        count = draw.poisson((0.105 + 0.18 * room) * 7 * len(pots) * draw.uniform(0.88, 1.12))
        which = draw.choice(pots, count, p=weights / weights.sum())
        starts = first + draw.integers(0, (WEEK - LONGEST - QUIET) // SECOND, count) * SECOND
        if (dip_end := self.dip_end(week)) is not None:
            struck = pots[draw.random(len(pots)) < 0.2]
            which = np.append(which, struck)
            starts = np.append(starts, dip_end + draw.triangular(0, 240, 1800, len(struck)).astype(np.int64) * SECOND)
        seconds = np.clip(draw.lognormal(np.log(20 + 25 * room), 0.8, len(which)), 3, LONGEST // SECOND)
        ends = starts + seconds.astype(np.int64) * SECOND
        excess_v = np.maximum(draw.triangular(10, 20, 38, len(which)), self._least_excess_v).round(2)
        running = self._running(starts, ends, which)
        effects, free = [], dict[int, int]()
        for effect in sorted(map(Effect, *(column[running].tolist() for column in (starts, ends, which, excess_v)))):
            if effect.start >= free.get(effect.pot, first):
                effects.append(effect)
                free[effect.pot] = effect.end + QUIET
        return effects

    def _running(self, starts: Times, ends: Times, pots: Times) -> Times:
        return np.flatnonzero((self.pots.since_start(starts, pots) >= 0) & (self.pots.since_start(ends, pots) >= 0))

    def _draw_added(self, origin: int, turn: int) -> Effect | None:
        """The first comes after 15 s. The second, and every sixth from then on, lasts well over a minute."""
        draw = self.chance.generator("showcase", turn)
        wait_s = int(draw.integers(-120, -80)) if turn else 15
        start = (origin + turn * SHOWCASE_STEP) // SECOND * SECOND + wait_s * SECOND
        end = start + int(draw.integers(75, 105) if turn % 6 == 1 else draw.integers(18, 45)) * SECOND
        excess_v = max(round(draw.uniform(18, 30), 2), self._least_excess_v)
        nearby = self._natural(start - LONGEST - QUIET, end + QUIET)
        pots = draw.permutation(self.pots.all)
        candidates = pots[self._running(np.array([start]), np.array([end]), pots)].tolist()
        effects = (Effect(start, end, pot, excess_v) for pot in candidates)
        return next((effect for effect in effects if not any(map(effect.crowds, nearby))), None)
