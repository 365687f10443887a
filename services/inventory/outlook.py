"""Where the plant stands: its emission rate now, its periods against budget, and where its year is heading.

Only what counts in the inventory is in these figures. What is unknown is None, never zero.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cache
from typing import Literal, NamedTuple

from factors.gwp import gwp
from services.store import outlook as stored
from services.store import sources
from services.store.database import Connection
from services.store.outlook import Covered, Mass, Stretch
from streams.calendar import DAY, HOUR, MINUTE, Span
from streams.emissions import CannotCompute
from streams.plant.meter import Meter
from streams.plant.model import Plant, Source
from streams.plant.potline import Potline
from streams.plant.process import Process
from streams.plant.stack import Stack
from streams.potlines.activity import Effect, LineActivity
from streams.potlines.equations import Equations
from streams.records import Records

LATEST_MINUTES = 15 * MINUTE
RECENT_MONTHS, RECORDED_MONTHS = 4, 12
FORECAST_METHOD = (
    "Each source's stored emissions, plus its recent mean rate over the time of the year that they do not cover, "
    f"past or to come. The mean is over its latest {RECENT_MONTHS} months with data, or {RECORDED_MONTHS} for a "
    "source that is known from records or deliveries."
)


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


@dataclass(frozen=True)
class Period:
    """`awaited_t` estimates what processes have emitted so far and `co2e_t` lacks: set their sum against the budget."""

    span: Span
    co2e_t: float | None
    awaited_t: float
    budget_t: float | None
    budget_so_far_t: float | None


@dataclass(frozen=True)
class Forecast:
    """`days_of_data` is the time behind the rates, weighted by emissions. `unknown` sources are not in it."""

    co2e_t: float
    budget_t: float | None
    days_of_data: float
    unknown: list[str]
    method: str = FORECAST_METHOD


@dataclass(frozen=True)
class Share:
    source: str
    category: str
    co2e_t: float


@dataclass(frozen=True)
class Outlook:
    now: datetime
    rate: Rate
    shift: Period
    day: Period
    month: Period
    year: Period
    forecast: Forecast | None
    aluminium_t: float | None
    co2e_t_per_t: float | None
    split: list[Share]
    """The year so far, the largest first."""


class _Trend(NamedTuple):
    """A source's mean rate, the seconds behind it, the seconds of each month that are covered, and its last month."""

    t_per_s: float
    seconds: float
    covered_s: dict[datetime, float]
    until: datetime


_potential = cache(gwp)


def co2e_t(plant: Plant, masses: Iterable[Mass]) -> float:
    return sum(mass.mass_kg * _potential(mass.gas, plant.site.gwp) for mass in masses) / 1000


def effect_co2e_kg(plant: Plant, line: Potline, effect: Effect) -> float | None:
    """One anode effect's PFCs by the line's own method, on Faraday production at plant.toml's current and efficiency.

    None where the method does not go by effects, or lacks an input.
    """
    if line.pfc_method not in ("slope", "overvoltage"):
        return None
    if line.pfc_method == "overvoltage" and effect.overvoltage_vs is None:
        return None
    site = next(values for period, values in line.site_periods(plant.calendar) if period.holds(effect.time))
    equations = Equations(line, plant.calendar.month_of(effect.time), Records(()), site)
    part = LineActivity(line.id, effect.time, effect_s=effect.duration_s, overvoltage_vs=effect.overvoltage_vs or 0)
    cell_s = DAY.total_seconds()  # any will do: the rate per cell-day falls as the metal rises
    try:
        terms = list(equations.anode_effects(part, cell_s, equations.faraday_t(cell_s * line.current_ka)))
    except CannotCompute:
        return None
    return sum(term.mass_kg * _potential(term.gas, plant.site.gwp) for term in terms)


def outlook(db: Connection, plant: Plant, now: datetime) -> Outlook:
    calendar = plant.calendar
    today = calendar.day_of(now)
    shift, day = _shift(plant, now), Span(calendar.midnight(today), calendar.midnight(today + DAY))
    month, year = calendar.month(calendar.month_of(now)), calendar.year(today.year)
    counting = [source for source in plant.sources.values() if _counts(source)]
    names = [source.id for source in counting]

    back = Span(calendar.year(today.year - 1).start, year.end)
    monthly = _by_source(stored.monthly_masses(db, [(name, back) for name in names]))
    covered: dict[str, list[Covered]] = defaultdict(list)
    for each in stored.covered(db, names, back):
        covered[each.source].append(each)
    trends = {s.id: trend for s in counting if (trend := _trend(plant, s, monthly[s.id], covered[s.id], month))}
    since = Span(min(shift.start, day.start), calendar.hour(now).end)
    hourly = stored.hourly_masses(db, [(name, since) for name in names])
    this_year = [mass for own in monthly.values() for mass in own if year.holds(mass.time)]

    def period(span: Span, masses: Sequence[Mass], *, by_month: bool) -> Period:
        own, past = [mass for mass in masses if span.holds(mass.time)], Span(span.start, now)
        awaited = sum(
            trend.t_per_s * part.seconds
            for process in plant.process
            if (trend := trends.get(process.id))
            for part in calendar.by_month(past)
            if not (by_month and trend.covered_s.get(part.start))
        )
        budget = plant.site.budget_for(today.year)
        shares = (budget * each.seconds / year.seconds if budget else None for each in (span, past))
        return Period(span, sum(share.co2e_t for share in _split(plant, own)) if own else None, awaited, *shares)

    so_far = period(year, this_year, by_month=True)
    aluminium_t = sum(each.aluminium_t for own in covered.values() for each in own if year.holds(each.time)) or None
    return Outlook(
        now=now,
        rate=_rate(db, plant, counting, trends, now),
        shift=period(shift, hourly, by_month=False),
        day=period(day, hourly, by_month=False),
        month=period(month, this_year, by_month=True),
        year=so_far,
        forecast=_forecast(so_far, trends, names),
        aluminium_t=aluminium_t,
        co2e_t_per_t=so_far.co2e_t / aluminium_t if aluminium_t and so_far.co2e_t is not None else None,
        split=_split(plant, this_year),
    )


def _counts(source: Source) -> bool:
    return not (isinstance(source, Meter) and (source.purchases_for or source.fuel == "electricity"))


def _delivered(source: Source) -> bool:
    return isinstance(source, Meter) and source.kind == "quantity"


def _recorded(source: Source) -> bool:
    return isinstance(source, Process) or _delivered(source)


def _by_source(masses: Iterable[Mass]) -> dict[str, list[Mass]]:
    groups: dict[str, list[Mass]] = defaultdict(list)
    for mass in masses:
        groups[mass.source].append(mass)
    return groups


def _shift(plant: Plant, now: datetime) -> Span:
    today, zone = plant.calendar.day_of(now), plant.calendar.zone
    clocks = [time.fromisoformat(clock) for clock in plant.site.shifts]
    local = (datetime.combine(today + days * DAY, clock, zone) for days in (-1, 0, 1) for clock in clocks)
    starts = [start.astimezone(now.tzinfo) for start in local]
    return Span(max(start for start in starts if start <= now), min(start for start in starts if start > now))


def _split(plant: Plant, masses: Iterable[Mass]) -> list[Share]:
    """As in the inventory, a meter that its sub-meters exceed adds nothing."""
    groups: dict[tuple[str, str], list[Mass]] = defaultdict(list)
    for mass in masses:
        groups[mass.source, mass.category].append(mass)
    shares = (Share(*key, max(0, co2e_t(plant, own))) for key, own in groups.items())
    return sorted(shares, key=lambda share: -share.co2e_t)


def _trend(
    plant: Plant, source: Source, masses: Sequence[Mass], months: Sequence[Covered], current: Span
) -> _Trend | None:
    calendar, covered_s = plant.calendar, {month.time: month.seconds for month in months if month.seconds}
    if _delivered(source) and months:
        # Deliveries cover no time of their own: each month from the first to the last stands whole.
        whole = map(calendar.month, calendar.months(Span(months[0].time, months[-1].time + DAY)))
        covered_s = {span.start: span.seconds for span in whole}
    if not covered_s:
        return None
    filling = _delivered(source) and current.start in covered_s and len(covered_s) > 1
    starts = [start for start in covered_s if not (filling and start == current.start)]
    basis = starts[-(RECORDED_MONTHS if _recorded(source) else RECENT_MONTHS) :]
    seconds = sum(covered_s[start] for start in basis)
    t_per_s = max(0, co2e_t(plant, (mass for mass in masses if mass.time in basis))) / seconds
    if filling and t_per_s:
        so_far_t = co2e_t(plant, (mass for mass in masses if mass.time == current.start))
        covered_s[current.start] = min(current.seconds, so_far_t / t_per_s)
    return _Trend(t_per_s, seconds, covered_s, calendar.month(calendar.month_of(basis[-1])).end)


def _forecast(year: Period, trends: Mapping[str, _Trend], names: Sequence[str]) -> Forecast | None:
    if year.co2e_t is None or not trends:
        return None
    ahead_t = sum(
        trend.t_per_s * max(0, year.span.seconds - sum(s for at, s in trend.covered_s.items() if year.span.holds(at)))
        for trend in trends.values()
    )
    whole = sum(trend.t_per_s for trend in trends.values())
    seconds = sum(trend.t_per_s * trend.seconds for trend in trends.values()) / whole if whole else 0
    unknown = [name for name in names if name not in trends]
    return Forecast(year.co2e_t + ahead_t, year.budget_t, seconds / DAY.total_seconds(), unknown)


def _scanned(plant: Plant, source: Source, now: datetime) -> bool:
    feeds = source.feeds(plant.calendar) if isinstance(source, Potline) else []
    return any(feed == "voltage" and period.holds(now) for period, feed in feeds)


def _stands_for(source: Source) -> timedelta:
    """How long a source's latest hours say something of now. Many registers are read once a day."""
    if isinstance(source, Meter):
        return 3 * HOUR + (timedelta(seconds=source.interval_s) if source.interval_s else DAY)
    return 3 * HOUR


def _rate(
    db: Connection, plant: Plant, counting: Sequence[Source], trends: Mapping[str, _Trend], now: datetime
) -> Rate:
    live = [source for source in counting if not _recorded(source)]
    states = sources.states(db, [source.id for source in live])
    hours: dict[str, list[Stretch]] = defaultdict(list)
    for hour in stored.latest_hours(db, [(source.id, Span(now - _stands_for(source), now)) for source in live], 2):
        hours[hour.source].append(hour)
    masses = _by_source(stored.hourly_masses(db, [(name, Span(own[-1].time, now)) for name, own in hours.items()]))
    scanned = {source.id for source in live if _scanned(plant, source, now)}
    minutes = {each.source: each for each in stored.latest_minutes(db, sorted(scanned), now, LATEST_MINUTES)}

    rates = []
    for source in counting:
        name, trend = source.id, trends.get(source.id)
        if _recorded(source):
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
