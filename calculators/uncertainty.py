"""The uncertainty of a sum of products. Environment Canada (2004), section 4.

An uncertainty is half the 95 % interval, in percent.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import fsum, hypot, log1p, sqrt
from statistics import NormalDist
from typing import NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

Z_95 = NormalDist().inv_cdf(0.975)

PROPAGATION_LIMIT_PCT = 60
"""The guide's sum of squares holds for inputs below this."""


class Input(NamedTuple):
    """An uncertain number. All the inputs of one `name` err together, each by its own uncertainty.

    `weight` is its size over that of the quantity which it is part of: 100 less 60 has weights 2.5 and -1.5.
    """

    name: str
    uncertainty_pct: float
    weight: float = 1


class Product(NamedTuple):
    """A mass that is a product of quantities. Each is a sum of inputs, whose weights add up to 1."""

    mass: float
    quantities: tuple[tuple[Input, ...], ...]


def product_pct(*uncertainties_pct: float) -> float:
    """c = √(a² + b²), for independent numbers that are multiplied."""
    return hypot(*uncertainties_pct)


def independent_sum_pct(parts: Sequence[tuple[float, float]]) -> float:
    """e = √(Σ C² c²) / E, for independent masses C with uncertainties c (table F.1)."""
    return hypot(*(mass * pct for mass, pct in parts)) / fsum(mass for mass, _ in parts)


def propagated_pct(products: Sequence[Product]) -> float:
    """The same sum of squares, over inputs and not over masses, so that an input which is shared adds up linearly."""
    shifts: dict[str, float] = defaultdict(float)
    for product in products:
        for quantity in product.quantities:
            for name, uncertainty_pct, weight in quantity:
                shifts[name] += product.mass * weight * uncertainty_pct
    return hypot(*shifts.values()) / fsum(product.mass for product in products)


class MonteCarlo:
    """Seeded draws. Each input has a stream of its own, so that adding a source leaves the others' draws alone."""

    def __init__(self, *, draws: int, seed: int) -> None:
        self.draws, self.seed = draws, seed
        self._normals: dict[str, NDArray[np.float64]] = {}

    def _error(self, part: Input) -> NDArray[np.float64]:
        """Lognormal, so never negative, with a mean of 1 and the standard deviation that propagation assumes."""
        if part.name not in self._normals:
            generator = np.random.default_rng([self.seed, crc32(part.name.encode())])
            self._normals[part.name] = generator.standard_normal(self.draws)
        variance = log1p((part.uncertainty_pct / 100 / Z_95) ** 2)
        return np.exp(sqrt(variance) * self._normals[part.name] - variance / 2)

    def masses(self, products: Iterable[Product]) -> NDArray[np.float64]:
        """The sum of the products in each draw. A difference that comes out below zero counts as zero."""
        total = np.zeros(self.draws)
        for product in products:
            drawn = np.full(self.draws, float(product.mass))
            for quantity in product.quantities:
                drawn *= np.maximum(0, np.sum([part.weight * self._error(part) for part in quantity], axis=0))
            total += drawn
        return total


def interval_95(masses: NDArray[np.float64]) -> tuple[float, float]:
    low, high = np.percentile(masses, [2.5, 97.5])
    return float(low), float(high)
