"""All of a plant's sources, as one stream of readings."""

import heapq
from collections.abc import Iterator
from datetime import date, datetime
from functools import partial

from services.simulator.clock import BEGINNING, DAY, HOUR, Arrival, Clock, arrival
from services.simulator.effects import Showcase
from services.simulator.fuel import flows
from services.simulator.meters import SimulatedMeter
from services.simulator.potline import SimulatedLine
from services.simulator.pots import nominal_t_per_hour
from services.simulator.processes import SimulatedProcess
from services.simulator.stacks import Emitter, SimulatedStack
from streams.calendar import Span, micros
from streams.plant.model import Plant
from streams.readings import Message

RECORD_DELAY = 3 * DAY + 10 * HOUR
_T_PER_HOUR_WITHOUT_LINES = 25


class Smelter:
    """Readings that depend only on the plant, the seed, `showcase_from` and the time.

    From `showcase_from` on, an anode effect is added after 15 s and then about every four minutes. That changes the
    scans, so a stretch of time that is sent again needs the same `showcase_from`.
    """

    def __init__(self, plant: Plant, seed: int = 1, showcase_from: datetime | None = None) -> None:
        self._clock = clock = Clock(plant.calendar)
        self._lines = {}
        for turn, line in enumerate(plant.potline):
            showcase = Showcase(micros(showcase_from), turn, len(plant.potline)) if showcase_from else None
            self._lines[line.id] = SimulatedLine(line, clock, seed, showcase)
        fuel = flows(plant, seed, sum(map(nominal_t_per_hour, plant.potline)) or _T_PER_HOUR_WITHOUT_LINES)
        self._meters = {meter.id: SimulatedMeter(plant, meter, fuel[meter.id], clock, seed) for meter in plant.meter}
        self._processes = {}
        for process in plant.process:
            sharing = sum(other.kind == process.kind for other in plant.process)
            self._processes[process.id] = SimulatedProcess(process, clock, seed, partial(self._metal_t, sharing))
        emitters: dict[str, Emitter] = {**self._lines, **self._meters, **self._processes}
        self._stacks = []
        for stack in plant.stack:
            pots = sum(len(line.pots) for line in plant.potline if line.id in stack.covers)
            covered = [emitters[name] for name in dict.fromkeys(stack.covers)]
            self._stacks.append(SimulatedStack(stack, covered, pots, clock, seed))

    def readings(self, span: Span, *, live: bool = False) -> Iterator[Message]:
        """Those that arrive within the span, in order of arrival. `live` adds stack and meter readings every 5 s.

        A logged anode effect arrives as it ends, and a month's records and invoices some days after the month.
        """
        start, end = max(micros(span.start), BEGINNING), micros(span.end)
        if start >= end:
            return
        streams = [stream for line in self._lines.values() for stream in line.streams(start, end)]
        streams += (stack.readings(start, end, live) for stack in self._stacks)
        streams += (meter.readings(start, end, live) for meter in self._meters.values())
        for arrived in heapq.merge(*streams, self._records(start, end), key=lambda arrived: arrived.at):
            yield Message(arrived.payload, "simulator")

    def _metal_t(self, sharing: int, month: date) -> float:
        if not self._lines:
            return _T_PER_HOUR_WITHOUT_LINES * self._clock.calendar.month(month).seconds / 3600 / sharing
        return sum(line.production(month)["aluminium_t"] for line in self._lines.values()) / sharing

    def _records(self, start: int, end: int) -> Iterator[Arrival]:
        for due, month in self._clock.months_due(start, end, RECORD_DELAY):
            for name, source in (self._lines | self._processes).items():
                yield arrival(due, "record", name, period=f"{month:%Y-%m}", **source.record(month))
