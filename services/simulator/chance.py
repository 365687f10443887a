"""Random numbers that are looked up by name and index, so that no draw depends on what was drawn before it."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from services.simulator.clock import Floats, Times


class Chance:
    def __init__(self, seed: int, source: str) -> None:
        self._name = (seed, source)

    def _key(self, *labels: object) -> int:
        return int.from_bytes(hashlib.blake2b(repr((self._name, labels)).encode(), digest_size=8).digest())

    def generator(self, label: str, index: int = 0) -> np.random.Generator:
        """For things that are always drawn together, such as a week's anode effects."""
        return np.random.default_rng(self._key(label, index))

    def bits(self, label: str, index: ArrayLike) -> NDArray[np.uint64]:
        """SplitMix64, whose nth number needs none of the earlier ones."""
        bits = np.atleast_1d(index).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(self._key(label))
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits ^= bits >> np.uint64(shift)
            bits *= np.uint64(multiplier)
        return np.asarray(bits ^ (bits >> np.uint64(31)))

    def uniform(self, label: str, index: ArrayLike, low: float = 0, high: float = 1) -> Floats:
        return low + (high - low) / 2**53 * (self.bits(label, index) >> np.uint64(11)).astype(np.float64)

    def drift(self, label: str, times: Times, pace: int) -> Floats:
        """A smooth wander between -1 and 1, which takes a new heading every `pace`."""
        knots, past = np.divmod(times, pace)
        before, after = self.uniform(label, [knots, knots + 1], -1, 1)
        share = past / pace
        wander: Floats = before + (after - before) * share * share * (3 - 2 * share)
        return wander

    def spells(self, label: str, times: Times, *, every: int, longest: int) -> NDArray[np.bool_]:
        """Whether each time is in a spell, such as a fault. One comes at some moment in each stretch of `every`."""
        stretch, past = np.divmod(times, every)
        start = self.uniform(f"{label} start", stretch, 0, every - longest)
        inside: NDArray[np.bool_] = (start <= past) & (past < start + longest * self.uniform(label, stretch, 0.25, 1))
        return inside
