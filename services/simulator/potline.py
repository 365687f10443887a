"""What a potline sends, by its feed, and what it makes and emits."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from calculators.electrolysis import CO2_PER_CARBON, faraday_aluminium_t
from factors.coefficients import coefficient
from services.simulator.chance import Chance
from services.simulator.clock import DAY, HOUR, Arrival, Clock, Floats, Times, arrival, rounded, timed
from services.simulator.effects import LONGEST, Effects, Showcase
from services.simulator.pots import Pots, nominal_t_per_hour, room_to_improve
from services.simulator.scans import Scanner
from streams.calendar import from_micros, micros
from streams.plant.potline import Potline

STATUS_STEP = 12 * HOUR
_PREBAKE = {"net_anode_t_per_t": 0.41, "anode_sulphur_pct": 2.0, "anode_ash_pct": 0.35}
_SODERBERG = {"paste_t_per_t": 0.5, "binder_pct": 27.0}
_CARBON_IN = {"net_anode_t_per_t": 0.975, "paste_t_per_t": 0.96}


class SimulatedLine:
    def __init__(self, line: Potline, clock: Clock, seed: int, showcase: Showcase | None) -> None:
        self.line, self.clock, self.chance = line, clock, Chance(seed, line.id)
        self.pots = Pots(line, self.chance)
        self.effects = Effects(self.pots, showcase)
        self._scanner = Scanner(self.effects, clock)
        self._feeds = [(micros(span.start), micros(span.end), feed) for span, feed in line.feeds(clock.calendar)]
        usual = _SODERBERG if line.soderberg else _PREBAKE
        self._anodes = {name: own if (own := getattr(line, name)) is not None else usual[name] for name in usual}

    def streams(self, start: int, end: int) -> Iterator[Iterator[Arrival]]:
        yield self.pots.statuses(start, end)
        for since, until, feed in self._feeds:
            first, last = max(start, since), min(end, until)
            if feed == "events" and first < min(end, until + LONGEST):
                yield self._log(first, min(end, until + LONGEST), since, until)
            if first < last:
                yield self._scanner.scans(first, last, since) if feed == "voltage" else self._counts(first, last, since)

    def _log(self, start: int, end: int, since: int, until: int) -> Iterator[Arrival]:
        """An effect is reported once it is over."""
        for effect in self.effects.ending(start, end):
            if since <= effect.start < until:
                yield arrival(
                    effect.end,
                    "anode_effect",
                    self.line.id,
                    time=from_micros(effect.start),
                    pot=self.line.pots[effect.pot],
                    duration_s=effect.seconds,
                    overvoltage_vs=round(effect.excess_v * effect.seconds, 1),
                )

    def _counts(self, start: int, end: int, since: int) -> Iterator[Arrival]:
        batches = list(self.clock.batches(start, end, STATUS_STEP, size=256))
        if start == since and (since - self.clock.midnight) % STATUS_STEP:
            batches.insert(0, np.array([since]))
        for times in batches:
            columns = (times, self.pots.in_circuit(times), self.pots.current_ka(times).round(1))
            for time, count, current_ka in zip(*(column.tolist() for column in columns), strict=True):
                yield timed(time, "line_status", self.line.id, pots_operating=count, current_ka=current_ka)

    def record(self, month: date) -> dict[str, float]:
        gases = ("CF4", "C2F6") if self.line.pfc_method == "measured" else ()
        ducts = {f"duct_{gas.lower()}_kg": rounded(self._duct_kg(gas, *self.clock.bounds(month))) for gas in gases}
        return self.production(month) | ducts

    def production(self, month: date) -> dict[str, float]:
        """Tapped metal differs a little from Faraday's, since the metal that stays in the pots varies."""
        start, end = self.clock.bounds(month)
        draw, room = self.chance.generator("record", month.toordinal()), room_to_improve(start) - 0.12
        efficiency_pct = float(np.clip(self.line.current_efficiency_pct - 2 * room + draw.uniform(-0.3, 0.3), 50, 100))
        times = self.clock.ticks(start, end, STATUS_STEP)
        cell_ka_s = float(np.mean(self.pots.in_circuit(times) * self.pots.current_ka(times))) * (end - start) / 1e6
        faraday_t = faraday_aluminium_t(cell_ka_s=cell_ka_s, current_efficiency_pct=efficiency_pct)
        fields = {
            "aluminium_t": rounded(faraday_t * draw.uniform(0.992, 1.008), 6),
            "current_efficiency_pct": round(efficiency_pct, 2),
        }
        for name, usual in self._anodes.items():
            if name in _CARBON_IN:
                fields[name] = round(min(max(usual * (1 + 0.1 * room + draw.uniform(-0.008, 0.008)), 0.2), 1), 4)
            else:
                fields[name] = round(min(usual * draw.uniform(1, 1.06), 100), 2)
        return fields

    def _duct_kg(self, gas: str, start: int, end: int) -> float:
        """The PFC that the hoods collect, by the technology's slope."""
        line = self.line
        published = coefficient(line.coefficients, line.technology, "slope_cf4")
        slope = (published.value if published else 0.14) * (1 if gas == "CF4" else 0.1)
        minutes = sum(effect.seconds for effect in self.effects.starting(start, end)) / 60
        hoods = [pct for since, pct in line.hoods(self.clock.calendar) if micros(since) <= start]
        return slope * minutes * 24 * nominal_t_per_hour(line) / len(line.pots) * (hoods[-1] / 100 if hoods else 1)

    def kg_per_hour(self, gas: str, times: Times) -> Floats:
        """What reaches a stack. PFCs are spread over the hour in which their effects start."""
        if gas == "CO2":
            carbon = sum(share * self._anodes.get(name, 0) for name, share in _CARBON_IN.items())
            running = self.pots.in_circuit(times // DAY * DAY) / len(self.line.pots)
            return 1000 * CO2_PER_CARBON * carbon * nominal_t_per_hour(self.line) * running.astype(np.float64)
        if gas not in ("CF4", "C2F6"):
            return np.zeros(len(times))
        hours, which = np.unique(times - (times - self.clock.midnight) % HOUR, return_inverse=True)
        return np.array([self._duct_kg(gas, hour, hour + HOUR) for hour in hours.tolist()])[which]
