"""The plant's emission rate now, source by source. What is unknown is None, never zero."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from services.inventory.masses import co2e_t
from services.inventory.trend import Trend, is_recorded
from services.store import outlook as stored
from services.store import sources
from services.store.database import Connection
from services.store.outlook import Mass, Stretch
from services.store.table import by_source
from streams.calendar import DAY, HOUR, MINUTE, Span
from streams.plant.meter import Meter
from streams.plant.model import Plant, Source
from streams.plant.potline import Potline
from streams.plant.stack import Stack

_LATEST_MINUTES = 15 * MINUTE


@dataclass(frozen=True)
class SourceRate:
    """`basis` is what the rate rests on: the last 15 minutes, the latest hours, or the mean of recorded months."""

    source: str
    co2e_t_per_h: float | None
    as_of: datetime | None
    basis: Literal["minutes", "hours", "records"]


@dataclass(frozen=True)
class Rate:
    """The sum of the sources that are known. `as_of` is that of the newest readings in it."""

    co2e_t_per_h: float | None
    as_of: datetime | None
    sources: list[SourceRate]
    unknown: list[str]


def _scanned(plant: Plant, source: Source, now: datetime) -> bool:
    feeds = source.feeds(plant.calendar) if isinstance(source, Potline) else []
    return any(feed == "voltage" and period.holds(now) for period, feed in feeds)


def _stands_for(source: Source) -> timedelta:
    """How long a source's latest hours say something of now. Many registers are read once a day."""
    if isinstance(source, Meter):
        return 3 * HOUR + (timedelta(seconds=source.interval_s) if source.interval_s else DAY)
    return 3 * HOUR


def plant_rate(
    db: Connection, plant: Plant, counting: Sequence[Source], trends: Mapping[str, Trend], now: datetime
) -> Rate:
    live = [source for source in counting if not is_recorded(source)]
    states = sources.states(db, [source.id for source in live])
    hours: dict[str, list[Stretch]] = defaultdict(list)
    for hour in stored.latest_hours(db, [(source.id, Span(now - _stands_for(source), now)) for source in live], 2):
        hours[hour.source].append(hour)
    masses = by_source(stored.hourly_masses(db, [(name, Span(own[-1].time, now)) for name, own in hours.items()]))
    scanned = {source.id for source in live if _scanned(plant, source, now)}
    minutes = {each.source: each for each in stored.latest_minutes(db, sorted(scanned), now, _LATEST_MINUTES)}

    rates = []
    for source in counting:
        name, trend = source.id, trends.get(source.id)
        if is_recorded(source):
            rates.append(SourceRate(name, trend and 3600 * trend.t_per_s, trend and min(trend.until, now), "records"))
            continue
        as_of = min(newest, now) if (newest := states[name].newest) else None
        if isinstance(source, Potline) and name in scanned:
            rate = _from_minutes(plant, source, minutes.get(name), hours[name], masses[name])
            rates.append(SourceRate(name, rate, as_of, "minutes"))
        else:
            rates.append(SourceRate(name, _from_hours(plant, source, hours[name], masses[name]), as_of, "hours"))
    known = [rate for rate in rates if rate.co2e_t_per_h is not None]
    # The means of records alone would pass for the rate of a plant whose instruments are all silent.
    times = [rate.as_of for rate in known if rate.as_of and (rate.basis != "records" or not live)]
    total = sum(rate.co2e_t_per_h or 0 for rate in known) if times else None
    return Rate(total, max(times, default=None), rates, [rate.source for rate in rates if rate.co2e_t_per_h is None])


def _from_hours(plant: Plant, source: Source, hours: Sequence[Stretch], masses: Sequence[Mass]) -> float | None:
    if isinstance(source, Stack):
        hours = hours[:1]
    elif isinstance(source, Meter) and plant.children(source):
        hours = hours[-1:]  # its sub-meters may have yet to report the newest hour
    if not hours:
        return None
    times = {hour.time for hour in hours}
    emitted_t = co2e_t(plant, (mass for mass in masses if mass.time in times))
    return max(0, 3600 * emitted_t / sum(hour.seconds for hour in hours))


def _from_minutes(
    plant: Plant, line: Potline, minutes: Stretch | None, hours: Sequence[Stretch], masses: Sequence[Mass]
) -> float | None:
    """The minutes lie within the hours, and take their share of each mass by what drives it."""
    if minutes is None or not hours:
        return None
    by_effects = {"slope": "effect_s", "overvoltage": "overvoltage_vs"}.get(line.pfc_method, "cell_ka_s")
    emitted_t = 0.0
    for mass in masses:
        driver = by_effects if mass.category == "anode-effects" else "cell_ka_s"
        if whole := sum(getattr(hour, driver) for hour in hours):
            emitted_t += co2e_t(plant, [mass]) * getattr(minutes, driver) / whole
    return 3600 * emitted_t / minutes.seconds
