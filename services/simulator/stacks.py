"""What a stack's analysers send: the gases of the sources that it covers, in a flow of air."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from calculators.stack import MOLAR_MASS_G, ideal_gas_kg, volume_at
from factors import units
from services.simulator.chance import Chance
from services.simulator.clock import DAY, HOUR, MINUTE, Arrival, Clock, Floats, Times, duration, rounded, timed
from streams.plant.stack import Stack

CALIBRATION = (6 * HOUR + 15 * MINUTE, 6 * HOUR + 25 * MINUTE)
_UNMETERED_KG_PER_HOUR = {"CO2": 2000, "CH4": 0.04, "N2O": 0.035, "CF4": 0.005, "C2F6": 0.0005}
_DUCT_M3_PER_POT_HOUR = 9000


class Emitter(Protocol):
    def kg_per_hour(self, gas: str, times: Times) -> Floats: ...


class SimulatedStack:
    def __init__(self, stack: Stack, covered: Sequence[Emitter], pots: int, clock: Clock, seed: int) -> None:
        self.stack, self.covered, self.clock, self.chance = stack, covered, clock, Chance(seed, stack.id)
        self._per_m3_h = units.ratio("m3/h", stack.flow_unit)
        self._moisture_pct = 2 if pots else 11
        year = clock.midnight + 30 * DAY * np.arange(12, dtype=np.int64)
        gases_m3_h = sum(float(self._m3_per_hour(gas, year).mean()) for gas in sorted({"CO2", *stack.gases}))
        self._dry_m3_h = min(max(gases_m3_h / 0.07, pots * _DUCT_M3_PER_POT_HOUR, 100), 3e11 / self._per_m3_h)

    def _m3_per_hour(self, gas: str, times: Times) -> Floats:
        kg = np.full(len(times), 0.0 if self.covered else _UNMETERED_KG_PER_HOUR[gas], dtype=np.float64)
        for source in self.covered:
            kg += source.kg_per_hour(gas, times)
        return kg / ideal_gas_kg(
            volume_fraction=1, volume_m3=1, molar_mass_g=MOLAR_MASS_G[gas], reference_c=self.stack.reference_c
        )

    def readings(self, start: int, end: int, live: bool) -> Iterator[Arrival]:
        for times in self.clock.batches(start, end, duration(self.stack.interval_s), live=live):
            signals = self._signals(times)
            time_of_day = (times - self.clock.midnight) % DAY
            calibrating = (CALIBRATION[0] <= time_of_day) & (time_of_day < CALIBRATION[1])
            faulty = self.chance.spells("fault", times, every=35 * DAY, longest=9 * HOUR)
            for gas in self.stack.gases:
                signals[gas.lower()][calibrating] = 0  # the zero gas
                signals[gas.lower()][faulty] = np.nan
            signals["flow"][self.chance.spells("plugged probe", times, every=110 * DAY, longest=5 * HOUR)] = np.nan
            statuses = np.where(faulty, "fault", np.where(calibrating, "calibration", "ok")).tolist()
            rows = zip(*(map(rounded, signal.tolist()) for signal in signals.values()), strict=True)
            for time, status, row in zip(times.tolist(), statuses, rows, strict=True):
                yield timed(time, "stack_reading", self.stack.id, **dict(zip(signals, row, strict=True)), status=status)

    def _signals(self, times: Times) -> dict[str, Floats]:
        stack, chance = self.stack, self.chance
        draught = 0.06 * chance.drift("draught", times, 7 * HOUR) + 0.02 * chance.drift("damper", times, 3 * MINUTE)
        dry_m3_h = self._dry_m3_h * (1 + draught)
        moisture_pct = self._moisture_pct * (1 + 0.1 * chance.drift("moisture", times, 11 * HOUR))
        m3_h = {"dry": dry_m3_h, "wet": dry_m3_h / (1 - moisture_pct / 100)}
        signals = {}
        for gas, unit in stack.gases.items():
            error = 0.012 * chance.drift(f"{gas} span", times, 2 * DAY) + chance.uniform(gas, times, -0.006, 0.006)
            fraction = self._m3_per_hour(gas, times) * (1 + error) / m3_h[stack.concentration_basis]
            signals[gas.lower()] = np.minimum(fraction, 1) * (100 if unit == "%" else 1e6)
        signals["flow"] = m3_h[stack.flow_basis] * self._per_m3_h * chance.uniform("flow", times, 0.99, 1.01)
        signals["moisture_pct"] = moisture_pct
        if stack.flow_conditions == "actual":
            signals["temperature_c"] = 140 + 15 * chance.drift("temperature", times, 3 * HOUR)
            signals["pressure_kpa"] = 100.4 + 1.5 * chance.drift("weather", times, 2 * DAY)
            signals["flow"] /= [
                volume_at(volume=1, temperature_c=celsius, pressure_kpa=kpa, reference_c=stack.reference_c)
                for celsius, kpa in zip(
                    signals["temperature_c"].tolist(), signals["pressure_kpa"].tolist(), strict=True
                )
            ]
        return signals
