"""What a meter sends: a register, a rate, deliveries or invoices, with their faults."""

import math
from collections.abc import Iterator

import numpy as np

from factors import units
from services.simulator.chance import Chance
from services.simulator.clock import DAY, HOUR, SECOND, Arrival, Clock, Floats, Times, arrival, duration, rounded, timed
from services.simulator.fuel import Flow, rough_gj
from streams.calendar import FOREVER, from_micros
from streams.emissions import CannotCompute
from streams.meters.fuel import fuel_rule
from streams.plant.meter import Meter
from streams.plant.model import Plant

REGISTER_STEP = 6 * HOUR
INVOICE_DELAY = 5 * DAY + 9 * HOUR


class SimulatedMeter:
    def __init__(self, plant: Plant, meter: Meter, flow: Flow, clock: Clock, seed: int) -> None:
        self.site, self.meter, self.flow, self.clock = plant.site, meter, flow, clock
        self.chance = Chance(seed, meter.id)
        self._delivery_step = DAY if meter.parent or plant.children(meter) else 7 * DAY
        self._heat: dict[str, float] = {}
        if meter.hhv_unit and not meter.hhv:
            energy, amount = units.split_ratio(meter.hhv_unit)
            self._heat["hhv"] = rounded(rough_gj(meter, amount) * units.ratio("GJ", energy))
        self._kg_per_unit: dict[str, float] = {}

    def readings(self, start: int, end: int, live: bool) -> Iterator[Arrival]:
        if self.meter.kind == "quantity" and self.meter.purchases_for:
            yield from self._invoices(start, end)
            return
        if self.meter.kind == "register":
            step, read = REGISTER_STEP, self._register
        elif self.meter.kind == "rate":
            step, read = duration(self.meter.interval_s or 0), self._rate
            live = live and step <= HOUR
        else:
            step, read, live = self._delivery_step, self._deliveries, False
        for batch in self.clock.batches(start, end, step, live=live):
            times = batch
            if self.meter.kind == "register":  # it loses nothing by an outage, so the demo's past years are complete
                times = batch[~self.chance.spells("outage", batch, every=200 * DAY, longest=14 * HOUR)]
            for time, value in zip(times.tolist(), read(times), strict=True):
                yield timed(time, "meter_reading", self.meter.id, value=value, **self._heat)

    def _shown(self, times: Times) -> Floats:
        total = self.flow.total(times)
        return total % self.meter.rollover_at if self.meter.rollover_at else total

    def _register(self, times: Times) -> list[float]:
        """Now and then one reading is a false zero, or steps back to just under the one before."""
        decimals = 4 - math.floor(math.log10(self.flow.per_hour))
        fault = np.where((times - self.clock.midnight) % REGISTER_STEP, 1, self.chance.uniform("fault", times))
        values = self._shown(np.where(fault < 0.003, times - REGISTER_STEP - 10 * SECOND, times))
        values[fault < 0.0015] = 0
        return [min(round(value, decimals), self.meter.rollover_at or math.inf) for value in values.tolist()]

    def _rate(self, times: Times) -> list[float]:
        step = max(duration(self.meter.interval_s or 0), SECOND)
        rates = self.flow.between(times, times + step) * (HOUR / step / self.meter.amount_per_hour)
        return list(map(rounded, (rates * self.chance.uniform("noise", times, 0.995, 1.005)).tolist()))

    def _deliveries(self, times: Times) -> list[float]:
        """Each refills the tank, though never to quite the same level."""
        step = self._delivery_step
        earlier, later = (
            at + (0.1 * step * self.chance.uniform("level", at)).astype(np.int64) for at in (times - step, times)
        )
        return list(map(rounded, self.flow.between(earlier, later).tolist()))

    def _invoices(self, start: int, end: int) -> Iterator[Arrival]:
        """Each is dated at the start of its month. The supplier's meter never quite agrees with the plant's."""
        for due, month in self.clock.months_due(start, end, INVOICE_DELAY):
            first, last = self.clock.bounds(month)
            used = self.flow.between(np.array([first]), np.array([last]))
            value = rounded((used * self.chance.uniform("supplier", first, 0.996, 1.006)).item(), 7)
            yield arrival(due, "meter_reading", self.meter.id, time=from_micros(first), value=value, **self._heat)

    def kg_per_hour(self, gas: str, times: Times) -> Floats:
        """What reaches a stack, by the latest factor. A gas with no factor is not emitted."""
        if gas not in self._kg_per_unit:
            try:
                rule = fuel_rule(self.site, self.meter, gas, FOREVER.year)
                self._kg_per_unit[gas] = rule.mass_kg(rule.activity(1, 1, self._heat.get("hhv")))
            except CannotCompute:
                self._kg_per_unit[gas] = 0
        return self._kg_per_unit[gas] * self.flow.own_rate(times)
