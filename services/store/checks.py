"""Sums for the quality checks and for fitting site factors. Those of readings share no code with the processors."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from services.store.database import Connection
from services.store.table import INSIDE, STRETCHES, bounds
from streams.calendar import INSTANT, Span

_SPAN = "time >= %(lo)s AND time < %(hi)s"
_OK = "coalesce(body ->> 'status', 'ok') = 'ok'"
_FRACTION = "coalesce((body ->> 'operating_fraction')::float8, 1)"
_VALUE = "(body ->> 'value')::float8"


def _in_force(kind: str, within: str = _SPAN) -> str:
    return f"""(
        SELECT DISTINCT ON (time, item) time, item, body FROM reading
        WHERE source = %(source)s AND type = '{kind}' AND {within} ORDER BY time DESC, item DESC, revision DESC
    )"""


def _bounds(source: str, span: Span) -> dict[str, object]:
    return {"source": source, "lo": span.start, "hi": span.end}


def _sum(db: Connection, query: str, parameters: dict[str, object]) -> float:
    ((value,),) = db.execute(query, parameters)
    return float(value or 0)


def hourly_kg(db: Connection, source: str, span: Span) -> dict[str, float]:
    query = f"SELECT gas, sum(mass_kg) FROM emission_hour WHERE source = %(source)s AND {_SPAN} GROUP BY 1 ORDER BY 1"
    return dict(db.execute(query, _bounds(source, span)).fetchall())


def delivered(db: Connection, source: str, span: Span) -> float:
    return _sum(db, f"SELECT sum({_VALUE}) FROM {_in_force('meter_reading')} r WHERE {_OK}", _bounds(source, span))


def rate_hours(db: Connection, source: str, span: Span, interval: timedelta) -> float:
    """Each rate times the hours of the span that it stands for."""
    query = f"""
        SELECT sum(rate * greatest(0, extract(epoch FROM least(ended, %(hi)s) - greatest(time, %(lo)s))::float8)) / 3600
        FROM (
            SELECT time, CASE WHEN {_OK} THEN {_VALUE} * {_FRACTION} END AS rate,
                   CASE WHEN lag(time) OVER later - time < 0.9 * %(interval)s THEN lag(time) OVER later
                        ELSE time + make_interval(secs => %(seconds)s) END AS ended
            FROM {_in_force("meter_reading", "time >= %(from)s AND time < %(to)s")} r
            WINDOW later AS (ORDER BY time DESC)
        ) stands
    """
    reach = {"from": span.start - interval, "to": span.end + interval, "seconds": interval.total_seconds()}
    return _sum(db, query, {**_bounds(source, span), **reach, "interval": interval})


def register_at(db: Connection, source: str, time: datetime) -> float:
    """On the straight line between the good readings on each side, or the nearest where there is one side only."""
    query = f"SELECT time, {_VALUE} FROM {_in_force('meter_reading')} r WHERE {_OK} AND {_VALUE} IS NOT NULL"
    sides: list[tuple[datetime, float]] = []
    for sign, nearest in ((-1, max), (1, min)):
        # A window that widens keeps the cost down whichever plan the server picks.
        for hours in (2, 64, 2048, 100_000):
            span = Span(*sorted((time + INSTANT, time + timedelta(hours=sign * hours))))
            if points := db.execute(query, _bounds(source, span)).fetchall():
                sides.append(nearest(points))
                break
    if len(sides) < 2:
        return sides[0][1] if sides else 0
    (start, first), (end, last) = sides
    return first + (last - first) * ((time - start) / (end - start))


def stack_means(db: Connection, source: str, field: str, spans: Sequence[Span]) -> tuple[float, float] | None:
    """The mean of a concentration over the valid hours of the spans: as stored, and from the readings."""
    hour = "time >= t.time AND time < t.time + make_interval(secs => t.length_s)"
    query = f"""
        SELECT avg(t.value), avg(coalesce(r.mean, 0)) FROM {STRETCHES}, stack_hour t, LATERAL (
            SELECT avg((body ->> %(field)s)::float8) AS mean FROM {_in_force("stack_reading", hour)} r
            WHERE {_OK} AND {_FRACTION} > 0
        ) r WHERE {INSIDE} AND t.source = %(source)s AND t.parameter = %(field)s AND t.rule = 'valid'
    """
    ((stored, found),) = db.execute(query, {**bounds([(source, s) for s in spans]), "source": source, "field": field})
    return None if stored is None else (stored, found)


def reported_effect_s(db: Connection, source: str, span: Span) -> float:
    """The seconds in a line's reports, less those of the effects that are set aside."""
    query = f"""
        SELECT (SELECT sum((body ->> 'duration_s')::float8) FROM {_in_force("anode_effect")} r)
             - (SELECT coalesce(sum(duration_s), 0) FROM anode_effect
                WHERE source = %(source)s AND {_SPAN} AND NOT counted)
    """
    return _sum(db, query, _bounds(source, span))


def detected_effect_s(db: Connection, source: str, span: Span) -> float:
    query = """
        SELECT sum(m.duration_s) FROM effect_minute m
        JOIN anode_effect a ON a.source = m.source AND a.time = m.started AND a.pot = m.pot
        WHERE m.source = %(source)s AND m.time >= %(lo)s AND m.time < %(hi)s AND a.counted
    """
    return _sum(db, query, _bounds(source, span))


def monthly_records(db: Connection, source: str, span: Span) -> dict[str, dict[str, Any]]:
    """By period."""
    query = f"SELECT item, body FROM {_in_force('record')} r WHERE length(item) > 4"
    return dict(db.execute(query, _bounds(source, span)).fetchall())


# The hours in which every one of the stacks has a mass with nothing substituted, and every meter was read throughout.
# Hours are matched by grouping and not by a join, which a planner with no statistics yet would make quadratic.
_COMMON_HOURS = f"""
    SELECT time, sum(measured_kg) AS measured_kg, sum(calculated_kg) AS calculated_kg, sum(quantity) AS quantity FROM (
        SELECT time, sum(mass_kg) AS measured_kg, 0 AS calculated_kg, 0 AS quantity FROM emission_hour
        WHERE source = ANY(%(stacks)s) AND {_SPAN} AND gas = %(gas)s AND quality = 'measured' GROUP BY source, time
        UNION ALL
        SELECT time, 0, sum(mass_kg), 0 FROM emission_hour
        WHERE source = ANY(%(calculated)s) AND {_SPAN} AND gas = %(gas)s AND memo = 'covered' GROUP BY source, time
        UNION ALL
        SELECT time, 0, 0, quantity FROM fuel_hour
        WHERE source = ANY(%(meters)s) AND {_SPAN} AND observed_s > 3599
    ) parts GROUP BY time HAVING count(*) = %(parts)s
"""


def _common(stacks: list[str], meters: list[str], calculated: list[str], gas: str, span: Span) -> dict[str, object]:
    sources = {"stacks": stacks, "meters": meters, "calculated": calculated}
    return {**sources, "parts": sum(map(len, sources.values())), "gas": gas, "lo": span.start, "hi": span.end}


def stack_and_covered(
    db: Connection, stacks: list[str], meters: list[str], gas: str, span: Span
) -> tuple[int, float, float]:
    """The number of hours that both have, with the kg measured and the kg calculated in them."""
    query = f"SELECT count(*), coalesce(sum(measured_kg), 0), coalesce(sum(calculated_kg), 0) FROM ({_COMMON_HOURS}) h"
    (row,) = db.execute(query, _common(stacks, meters, meters, gas, span))
    return row


def stack_and_fuel(
    db: Connection, stacks: list[str], meters: list[str], gas: str, span: Span
) -> list[tuple[datetime, float, float]]:
    """Each hour that both have, with the kg measured and the fuel burnt. The meters have one unit."""
    query = f"SELECT time, measured_kg, quantity FROM ({_COMMON_HOURS}) h ORDER BY time"
    return db.execute(query, _common(stacks, meters, [], gas, span)).fetchall()
