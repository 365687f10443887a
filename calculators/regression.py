"""Estimates from a site's measurements, each with its 95 % confidence interval."""

from collections.abc import Sequence
from math import cos, fsum, pi, sin, sqrt, tan
from statistics import fmean, stdev
from typing import NamedTuple


class Fit(NamedTuple):
    value: float
    half_width: float | None
    """Of the 95 % interval. None for one observation, which shows no scatter."""
    samples: int

    @property
    def uncertainty_pct(self) -> float | None:
        return 100 * self.half_width / self.value if self.half_width is not None and self.value else None

    def times(self, scale: float) -> "Fit":
        return Fit(self.value * scale, None if self.half_width is None else self.half_width * scale, self.samples)


def _within(angle: float, degrees: int) -> float:
    """P(|T| < √degrees × tan(angle)), by the finite series that whole degrees of freedom allow."""
    odd, squared = degrees % 2, cos(angle) ** 2
    term, series = cos(angle) if odd else 1.0, 0.0
    for power in range(odd, degrees - 1, 2):
        series += term
        term *= squared * (power + 1) / (power + 2)
    return 2 / pi * (angle + sin(angle) * series) if odd else sin(angle) * series


def student_t_95(degrees: int) -> float:
    """The t that Student's distribution stays within, on either side, with a probability of 95 %."""
    if degrees < 1:
        raise ValueError(f"{degrees} degrees of freedom give no interval")
    low, high = 0.0, pi / 2
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _within(middle, degrees) < 0.95 else (low, middle)
    return sqrt(degrees) * tan(high)


def _residual_variance(x: Sequence[float], y: Sequence[float], slope: float) -> float:
    return fsum((b - slope * a) ** 2 for a, b in zip(x, y, strict=True)) / (len(x) - 1)


def through_origin(x: Sequence[float], y: Sequence[float]) -> Fit:
    """Least squares for y = b x: b = Σxy / Σx², with a standard error of s / √Σx² (2004 guide, 3.4.3.3)."""
    squares = fsum(a * a for a in x)
    slope = fsum(a * b for a, b in zip(x, y, strict=True)) / squares
    if len(x) < 2:
        return Fit(slope, None, 1)
    return Fit(slope, student_t_95(len(x) - 1) * sqrt(_residual_variance(x, y, slope) / squares), len(x))


def ratio_of_sums(x: Sequence[float], y: Sequence[float]) -> Fit:
    """R = Σy / Σx, with a standard error of s √n / Σx: mass over fuel (2004 guide, 3.4.1.2)."""
    ratio = fsum(y) / fsum(x)
    if len(x) < 2:
        return Fit(ratio, None, 1)
    return Fit(ratio, student_t_95(len(x) - 1) * sqrt(len(x) * _residual_variance(x, y, ratio)) / fsum(x), len(x))


def mean_of(samples: Sequence[float]) -> Fit:
    """The mean, with a standard error of s / √n."""
    count = len(samples)
    return Fit(fmean(samples), student_t_95(count - 1) * stdev(samples) / sqrt(count) if count > 1 else None, count)
