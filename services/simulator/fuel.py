"""How much fuel passes each meter. Use is a sum of waves, so a register's total at any time has a closed form."""

import numpy as np

from factors import units
from services.simulator.chance import Chance
from services.simulator.clock import BEGINNING, DAY, HOUR, MINUTE, YEAR, Floats, Times
from streams.plant.meter import Meter
from streams.plant.model import Plant

_PERIODS = np.array([YEAR, 47.3 * DAY, 7 * DAY, DAY, 5.3 * HOUR, 37 * MINUTE])
_SWINGS = np.array([0.2, 0.04, 0.04, 0.04, 0.03, 0.02])
_COLDEST = 20 * DAY
_HEADROOM = 0.6
"""The mean's greatest share of `max_per_hour`, which leaves room for all the swings at once."""


def rough_gj(meter: Meter, unit: str) -> float:
    """About how much energy one `unit` of the meter's fuel stands for."""
    per_m3, per_t = (0.038, 50) if meter.fuel.endswith("gas") else (38, 18 if meter.burns_biomass else 40)
    sizes = {"energy": ("GJ", 1), "volume": ("m3", per_m3), "mass": ("t", per_t), "distance": ("km", 0.015)}
    base, gj = sizes.get(units.dimension(unit) or "", (unit, 1))
    return gj * units.ratio(unit, base)


def _within_range(meter: Meter, per_hour: float) -> float:
    """No more than the meter can show: its limit, a rollover every ten days, or the largest value of a reading."""
    return min(per_hour, _HEADROOM * (meter.max_per_hour or np.inf), (meter.rollover_at or np.inf) / 240, 5e8)


class Flow:
    """What passes one meter, in its amount unit: its own use, and all that its sub-meters count."""

    def __init__(self, meter: Meter, seed: int, own_per_hour: float, parts: list[tuple["Flow", float]]) -> None:
        self.own_per_hour, self._parts = own_per_hour, parts
        self.per_hour: float = own_per_hour + sum(scale * part.per_hour for part, scale in parts)
        self._shifts = Chance(seed, meter.id).generator("waves").random(len(_PERIODS)) * _PERIODS
        self._shifts[0] = _COLDEST
        self._swings = _SWINGS / (30 if meter.fuel == "electricity" else 1)

    def _angles(self, times: Times) -> Floats:
        return np.asarray(2 * np.pi * (times[:, None] - self._shifts) / _PERIODS)

    def own_rate(self, times: Times) -> Floats:
        """Per hour, less the sub-meters."""
        rate: Floats = self.own_per_hour * (1 + (self._swings * np.cos(self._angles(times))).sum(axis=1))
        return rate

    def total(self, times: Times) -> Floats:
        waves = (self._swings * _PERIODS / (2 * np.pi) * np.sin(self._angles(times))).sum(axis=1)
        total: Floats = self.own_per_hour * (times - BEGINNING + YEAR + waves) / HOUR
        for part, scale in self._parts:
            total += scale * part.total(times)
        return total

    def between(self, starts: Times, ends: Times) -> Floats:
        return self.total(ends) - self.total(starts)


def flows(plant: Plant, seed: int, metal_t_per_hour: float) -> dict[str, Flow]:
    """By meter, sized to the smelter. Meters that have the same purpose share its energy."""
    found: dict[str, Flow] = {}

    def size(meter: Meter, wanted: float) -> Flow:
        per_hour, children = _within_range(meter, wanted), plant.children(meter)
        left, parts = 0.9 * per_hour, []
        for index, child in enumerate(children):
            scale = units.ratio(child.amount_unit, meter.amount_unit)
            part = size(child, left * max(0.6 - 0.05 * len(children), 1.2 / (len(children) - index + 1)) / scale)
            left -= scale * part.per_hour
            parts.append((part, scale))
        found[meter.id] = Flow(meter, seed, left + 0.1 * per_hour, parts)
        return found[meter.id]

    mains = [meter for meter in plant.meter if not meter.parent and not meter.purchases_for]
    for meter in mains:
        gj_per_t = {"purchased-electricity": 50, "mobile-combustion": 0.08}.get(meter.category, 2.6)
        sharing = sum(other.category == meter.category for other in mains)
        size(meter, gj_per_t * metal_t_per_hour / sharing / rough_gj(meter, meter.amount_unit))
    for meter in plant.meter:
        if meter.purchases_for:
            bought = found[meter.purchases_for]
            suppliers = sum(other.purchases_for == meter.purchases_for for other in plant.meter)
            scale = units.ratio(plant.meters[meter.purchases_for].amount_unit, meter.amount_unit) / suppliers
            found[meter.id] = Flow(
                meter, seed, 0, [(bought, _within_range(meter, scale * bought.per_hour) / bought.per_hour)]
            )
    return found
