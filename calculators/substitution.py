"""Substitutes for a stack's missing hours."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev


def before_after(*, before: float | None, after: float | None) -> float | None:
    """The mean of the nearest valid hour on each side, or the one side there is."""
    sides = [side for side in (before, after) if side is not None]
    return fmean(sides) if sides else None


def mean_plus_two_sigma(valid: Sequence[float]) -> float:
    """Regulation (EU) 2018/2066, article 45, with the sample standard deviation."""
    return fmean(valid) + (2 * stdev(valid) if len(valid) > 1 else 0)


def percentile(valid: Sequence[float], percent: int) -> float:
    """The nearest-rank percentile, which is always a value that was measured."""
    return sorted(valid)[math.ceil(percent * len(valid) / 100) - 1]


def part_75(
    *,
    is_flow: bool,
    availability_pct: float,
    gap_hours: int,
    before_after: float,
    look_back: Sequence[float],
    maximum_potential: float | None,
) -> tuple[float | None, str]:
    """40 CFR 75.33 and 75.35, without load ranges: the substitute, and the name of the rule that gave it."""
    if availability_pct < 80:
        return maximum_potential, "maximum-potential"
    if availability_pct < 90:
        return max(look_back), "look-back-maximum"
    short_hours, percent = (24, 90) if availability_pct >= 95 else (8, 95)
    if gap_hours <= short_hours:
        return (fmean(look_back), "look-back-mean") if is_flow else (before_after, "before-after")
    high = percentile(look_back, percent)
    return (high, f"percentile-{percent}") if high > before_after else (before_after, "before-after")
