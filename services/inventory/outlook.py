"""Where the plant stands: its emission rate now, its periods against budget, and where its year is heading.

Only what counts in the inventory is in these figures. What is unknown is None, never zero.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time

from services.inventory.masses import co2e_t
from services.inventory.rate import Rate, plant_rate
from services.inventory.trend import RECENT_MONTHS, RECORDED_MONTHS, Trend, trend_of
from services.store import outlook as stored
from services.store.database import Connection
from services.store.outlook import Covered, Mass
from services.store.table import by_source
from streams.calendar import DAY, Span
from streams.plant.meter import Meter
from streams.plant.model import Plant, Source

FORECAST_METHOD = (
    "Each source's stored emissions, plus its recent mean rate over the time of the year that they do not cover, "
    f"past or to come. The mean is over its latest {RECENT_MONTHS} months with data, or {RECORDED_MONTHS} for a "
    "source that is known from records or deliveries."
)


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


def outlook(db: Connection, plant: Plant, now: datetime) -> Outlook:
    calendar = plant.calendar
    today = calendar.day_of(now)
    shift, day = _shift(plant, now), Span(calendar.midnight(today), calendar.midnight(today + DAY))
    month, year = calendar.month(calendar.month_of(now)), calendar.year(today.year)
    counting = [source for source in plant.sources.values() if _counts(source)]
    names = [source.id for source in counting]

    back = Span(calendar.year(today.year - 1).start, year.end)
    monthly = by_source(stored.monthly_masses(db, [(name, back) for name in names]))
    covered: dict[str, list[Covered]] = defaultdict(list)
    for each in stored.covered(db, names, back):
        covered[each.source].append(each)
    trends = {s.id: trend for s in counting if (trend := trend_of(plant, s, monthly[s.id], covered[s.id], month))}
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
        rate=plant_rate(db, plant, counting, trends, now),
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


def _forecast(year: Period, trends: Mapping[str, Trend], names: Sequence[str]) -> Forecast | None:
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
