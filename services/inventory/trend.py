"""A source's recent mean rate, which stands for the time that its data do not cover."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from services.inventory.masses import co2e_t
from services.store.outlook import Covered, Mass
from streams.calendar import DAY, Span
from streams.plant.meter import Meter
from streams.plant.model import Plant, Source
from streams.plant.process import Process

RECENT_MONTHS, RECORDED_MONTHS = 4, 12


class Trend(NamedTuple):
    """A source's mean rate, the seconds behind it, the seconds of each month that are covered, and its last month."""

    t_per_s: float
    seconds: float
    covered_s: dict[datetime, float]
    until: datetime


def _delivered(source: Source) -> bool:
    return isinstance(source, Meter) and source.kind == "quantity"


def is_recorded(source: Source) -> bool:
    return isinstance(source, Process) or _delivered(source)


def trend_of(
    plant: Plant, source: Source, masses: Sequence[Mass], months: Sequence[Covered], current: Span
) -> Trend | None:
    calendar, covered_s = plant.calendar, {month.time: month.seconds for month in months if month.seconds}
    if _delivered(source) and months:
        # Deliveries cover no time of their own: each month from the first to the last stands whole.
        whole = map(calendar.month, calendar.months(Span(months[0].time, months[-1].time + DAY)))
        covered_s = {span.start: span.seconds for span in whole}
    if not covered_s:
        return None
    filling = _delivered(source) and current.start in covered_s and len(covered_s) > 1
    starts = [start for start in covered_s if not (filling and start == current.start)]
    basis = starts[-(RECORDED_MONTHS if is_recorded(source) else RECENT_MONTHS) :]
    seconds = sum(covered_s[start] for start in basis)
    t_per_s = max(0, co2e_t(plant, (mass for mass in masses if mass.time in basis))) / seconds
    if filling and t_per_s:
        so_far_t = co2e_t(plant, (mass for mass in masses if mass.time == current.start))
        covered_s[current.start] = min(current.seconds, so_far_t / t_per_s)
    return Trend(t_per_s, seconds, covered_s, calendar.month(calendar.month_of(basis[-1])).end)
