"""Key categories by level and by trend. Environment Canada (2004), section 3.5.1."""

from collections.abc import Sequence
from math import fsum
from typing import NamedTuple

THRESHOLD_PCT = 95


class Rank(NamedTuple):
    place: int
    """In the assessments as they were given."""
    share_pct: float
    cumulative_pct: float
    key: bool


def level(*, category: float, total: float) -> float:
    """L = Ex,t / Et (3.5.1.1)."""
    return category / total


def trend(*, category: float, base_category: float, total: float, base_total: float) -> float:
    """T = L × |(Ex,t − Ex,0) / Ex,t − (Et − E0) / Et| (3.5.1.2).

    It is multiplied out here, so that it holds for a category that has fallen to zero.
    """
    return abs(category * base_total / total - base_category) / total


def ranked(assessments: Sequence[float]) -> list[Rank]:
    """Largest first. The key ones run up to and include the one that reaches the threshold."""
    whole, ranks, cumulative_pct = fsum(assessments), [], 0.0
    for place in sorted(range(len(assessments)), key=lambda place: -assessments[place]):
        # Where everything has changed in step, the assessments are rounding errors, and rank nothing.
        share_pct = 100 * assessments[place] / whole if whole > 1e-12 else 0
        key = share_pct > 0 and cumulative_pct < THRESHOLD_PCT - 1e-9
        cumulative_pct += share_pct
        ranks.append(Rank(place, share_pct, min(100, cumulative_pct), key))
    return ranks
