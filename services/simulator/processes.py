"""The monthly records of baking, calcination, SF6, refrigerants and other processes."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache

import numpy as np

from services.simulator.chance import Chance
from services.simulator.clock import HOUR, Clock, Floats, Times, rounded
from streams.calendar import from_micros
from streams.plant.process import Process
from streams.processes import Period
from streams.readings import Record
from streams.records import Records

_GREEN_COKE = {"moisture_pct": 8.0, "volatiles_pct": 10.0, "green_sulphur_pct": 2.8, "calcined_sulphur_pct": 2.5}
_CYLINDER_KG = 50


class SimulatedProcess:
    def __init__(self, process: Process, clock: Clock, seed: int, metal_t: Callable[[date], float]) -> None:
        """`metal_t` gives the metal that this process serves in a month."""
        self.process, self.clock, self.chance, self._metal_t = process, clock, Chance(seed, process.id), metal_t
        self._emitted = lru_cache(maxsize=16)(self._emitted_kg_per_hour)

    def record(self, month: date) -> dict[str, float]:
        kind, draw = self.process.kind, self.chance.generator("record", month.toordinal())
        if kind == "sf6-equipment":
            return self._stock(12 * month.year + month.month)
        if kind == "refrigerant":
            if self.process.leak_rate_pct is not None:
                return {"charge_kg": 900}
            return {"recharged_kg": round(draw.uniform(4, 16) * (2 if 6 <= month.month <= 8 else 1), 1)}
        if kind == "other":
            return {"activity": rounded(draw.uniform(80, 120), 4)}
        metal_t = self._metal_t(month) * draw.uniform(0.97, 1.03)
        if kind == "sf6-cover-gas":
            return {"consumed_kg": rounded(0.0004 * metal_t, 3)}
        if kind == "coke-calcination":
            return self._calcination(0.48 * metal_t, draw.uniform(0.03, 0.04))
        return self._baking((0.56 if kind == "anode-baking" else 0.015) * metal_t, draw.uniform(0.037, 0.041))

    def _analysis(self, usual: dict[str, float]) -> dict[str, float]:
        return {name: own if (own := getattr(self.process, name)) is not None else usual[name] for name in usual}

    def _baking(self, green_t: float, burnt: float) -> dict[str, float]:
        pitch = self._analysis({"pitch_pct": 14.5, "pitch_hydrogen_pct": 4.2})
        hydrogen, tar = pitch["pitch_pct"] * pitch["pitch_hydrogen_pct"] / 1e4, 0.004 * self.process.riedhammer
        shares = {"green_t": 1, "baked_t": max(1 - burnt - hydrogen - tar, 0), "tar_recovered_t": tar}
        return {name: rounded(share * green_t, 6) for name, share in shares.items()} | pitch

    def _calcination(self, green_t: float, burnt: float) -> dict[str, float]:
        coke = self._analysis(_GREEN_COKE)
        carbon_pct = max(100 - coke["moisture_pct"] - coke["volatiles_pct"] - coke["green_sulphur_pct"], 0)
        out = carbon_pct * (1 - burnt) / max(100 - coke["calcined_sulphur_pct"], 1)
        shares = {"green_coke_t": 1, "calcined_t": 0.94 * out, "undercalcined_t": 0.01 * out, "dust_t": 0.05 * out}
        return {name: rounded(share * green_t, 6) for name, share in shares.items()} | coke

    def _stock(self, month: int) -> dict[str, float]:
        """Each month opens with the stock that the last one closed with, and a cylinder is bought as one empties."""
        months = np.array([month, month + 1])
        used_kg = (3 * months + self.chance.uniform("top-ups", months, 0, 2.5)).round(1)
        cylinders, drawn_kg = np.divmod(used_kg, _CYLINDER_KG)
        opening_kg, closing_kg = (3 * _CYLINDER_KG - drawn_kg).round(1).tolist()
        return {
            "opening_stock_kg": opening_kg,
            "purchased_kg": _CYLINDER_KG * int(cylinders[1] - cylinders[0]),
            "returned_kg": 0,
            "closing_stock_kg": closing_kg,
        }

    def _emitted_kg_per_hour(self, gas: str, month: date) -> float:
        record = Record.model_validate({"source": self.process.id, "period": f"{month:%Y-%m}", **self.record(month)})
        start, end = self.clock.bounds(month)
        terms = Period(self.process, Records([record]), month, 1 / 12).terms()
        return sum(term.mass_kg for term in terms if term.gas == gas) * HOUR / (end - start)

    def kg_per_hour(self, gas: str, times: Times) -> Floats:
        """What reaches a stack: the month's emissions, evenly."""
        return np.array([self._emitted(gas, self.clock.calendar.month_of(from_micros(t))) for t in times.tolist()])
