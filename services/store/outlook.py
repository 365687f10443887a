"""What the outlook reads: the latest minutes and hours, and the months of this year and the last."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from services.store.database import Connection
from services.store.table import INSIDE, STRETCHES, Stretches, bounds
from streams.calendar import Span


class Mass(NamedTuple):
    """What counts of a gas, in the hour or month that starts at `time`."""

    source: str
    time: datetime
    category: str
    gas: str
    mass_kg: float


class Covered(NamedTuple):
    """The seconds of a month that a source's emissions stand for, and its metal."""

    source: str
    time: datetime
    seconds: float
    aluminium_t: float


class Stretch(NamedTuple):
    """The seconds observed from `time` on. A potline's has what drives its emissions too."""

    source: str
    time: datetime
    seconds: float
    cell_ka_s: float
    effect_s: float
    overvoltage_vs: float


_IN_SPAN = "source = ANY(%(sources)s) AND time >= %(lo)s AND time < %(hi)s"


def _masses(db: Connection, table: str, stretches: Stretches) -> list[Mass]:
    if not stretches:
        return []
    query = f"""
        SELECT s.source, t.* FROM {STRETCHES}, LATERAL (
            SELECT time, category, gas, sum(mass_kg) FROM {table} t WHERE {INSIDE} AND memo = '' GROUP BY 1, 2, 3
        ) t
    """
    return list(map(Mass._make, db.execute(query, bounds(stretches), binary=True).fetchall()))


def hourly_masses(db: Connection, stretches: Stretches) -> list[Mass]:
    return _masses(db, "emission_hour", stretches)


def monthly_masses(db: Connection, stretches: Stretches) -> list[Mass]:
    return _masses(db, "emission_month", stretches)


def covered(db: Connection, sources: Sequence[str], span: Span) -> list[Covered]:
    query = f"""
        SELECT source, time, observed_s + filled_s, coalesce((activity ->> 'aluminium_t')::float8, 0)
        FROM source_month WHERE {_IN_SPAN} ORDER BY source, time
    """
    rows = db.execute(query, {"sources": list(sources), "lo": span.start, "hi": span.end}, binary=True)
    return list(map(Covered._make, rows.fetchall()))


def latest_hours(db: Connection, stretches: Stretches, count: int) -> list[Stretch]:
    """The last hours that each source observed in its stretch, the newest first."""
    if not stretches:
        return []
    query = f"""
        SELECT s.source, t.* FROM {STRETCHES}, LATERAL (
            SELECT time, observed_s, cell_ka_s, effect_s, overvoltage_vs FROM line_hour t
            WHERE {INSIDE} AND observed_s > 0
            UNION ALL SELECT time, observed_s, 0, 0, 0 FROM fuel_hour t WHERE {INSIDE} AND observed_s > 0
            UNION ALL SELECT time, max(length_s), 0, 0, 0 FROM stack_hour t WHERE {INSIDE}
            GROUP BY time HAVING bool_and(rule <> 'missing')
            ORDER BY 1 DESC LIMIT %(count)s
        ) t
    """
    return list(map(Stretch._make, db.execute(query, bounds(stretches) | {"count": count}, binary=True).fetchall()))


def latest_minutes(db: Connection, lines: Sequence[str], now: datetime, length: timedelta) -> list[Stretch]:
    """The sums of each line's minutes over this long before now, if it has any."""
    if not lines:
        return []
    query = f"""
        SELECT s.source, m.*, e.* FROM {STRETCHES}, LATERAL (
            SELECT min(time), sum(observed_s) AS seconds, sum(cell_ka_s) FROM line_minute t WHERE {INSIDE}
        ) m, LATERAL (
            SELECT coalesce(sum(duration_s), 0), coalesce(sum(overvoltage_vs), 0) FROM effect_minute t WHERE {INSIDE}
            AND (SELECT counted FROM anode_effect a WHERE a.source = t.source AND a.time = t.started AND a.pot = t.pot)
        ) e WHERE m.seconds > 0
    """
    stretches = [(line, Span(now - length, now)) for line in lines]
    return list(map(Stretch._make, db.execute(query, bounds(stretches), binary=True).fetchall()))
