"""A potline's activity: pot statuses, minutes, anode effects and hours."""

from collections.abc import Collection, Sequence
from datetime import datetime

from services.store.database import Connection
from services.store.days import Measure, Sums, of_hours
from services.store.table import INSIDE, STRETCHES, Stretches, Table, as_json, bounds
from streams.calendar import Span
from streams.potlines.activity import Effect, LineActivity, StatusSpan
from streams.potlines.voltages import EffectMinute, LineMinute

EffectKey = tuple[str, datetime, str]
"""Source, start and pot."""

spans = Table("pot_span", StatusSpan._make, StatusSpan._fields, "pot")
minutes = Table("line_minute", LineMinute._make, LineMinute._fields)
effect_minutes = Table("effect_minute", EffectMinute._make, EffectMinute._fields, "pot", "started")
effects = Table("anode_effect", Effect._make, Effect._fields, "pot")
hours = Table("line_hour", LineActivity._make, LineActivity._fields)

ACTIVITY = Measure(
    "activity",
    f"line_hour t WHERE {INSIDE}",
    (*LineActivity._fields[2:], "CASE WHEN cell_s = 0 THEN effects ELSE 0 END"),
)

_KEYS = "json_to_recordset(%(keys)s::json) AS k (source text, time timestamptz, pot text)"


def _keys(keys: Collection[EffectKey]) -> dict[str, str]:
    return {"keys": as_json([{"source": source, "time": time, "pot": pot} for source, time, pot in keys])}


def statuses(db: Connection, stretches: Stretches) -> list[StatusSpan]:
    """The spans that overlap the stretches."""
    if not stretches:
        return []
    query = f"""
        SELECT DISTINCT {spans.columns} FROM {STRETCHES},
        LATERAL (SELECT * FROM pot_span t WHERE t.source = s.source AND t.ended > s.lo AND t.time < s.hi OFFSET 0) t
    """
    return list(map(StatusSpan._make, db.execute(query, bounds(stretches), binary=True)))


def stored_effects(db: Connection, keys: Collection[EffectKey]) -> list[Effect]:
    query = f"""
        SELECT {effects.columns} FROM {_KEYS}, LATERAL (
            SELECT * FROM anode_effect t WHERE t.source = k.source AND t.time = k.time AND t.pot = k.pot LIMIT 1
        ) t
    """
    return list(map(Effect._make, db.execute(query, _keys(keys), binary=True)))


def effects_from_minutes(db: Connection, keys: Collection[EffectKey]) -> list[Effect]:
    """Each effect that still has minutes, as their sum."""
    query = f"""
        SELECT k.source, k.time, k.pot, t.* FROM {_KEYS}, LATERAL (
            SELECT max(ended) AS ended, round(sum(duration_s)::numeric, 6)::float8,
                   round(sum(overvoltage_vs)::numeric, 9)::float8, max(peak_v), bool_or(recovered)
            FROM effect_minute t WHERE t.source = k.source AND t.started = k.time AND t.pot = k.pot
        ) t WHERE t.ended IS NOT NULL
    """
    return [Effect(*row) for row in db.execute(query, _keys(keys), binary=True)]


def delete_effects(db: Connection, keys: Collection[EffectKey]) -> None:
    for key in keys:
        db.execute("DELETE FROM anode_effect WHERE source = %s AND time = %s AND pot = %s", key)


def hours_from_minutes(db: Connection, each_hour: Stretches) -> list[LineActivity]:
    """An effect's seconds count in the hour in which they pass, and the effect itself in that of its start."""
    if not each_hour:
        return []
    query = f"""
        SELECT s.source, s.lo, m.*, e.* FROM {STRETCHES}, LATERAL (
            SELECT sum(observed_s) AS observed_s, sum(cell_s), sum(cell_ka_s) FROM line_minute t WHERE {INSIDE}
        ) m, LATERAL (
            SELECT count(*) FILTER (WHERE counted AND t.started >= t.time),
                   coalesce(sum(t.duration_s) FILTER (WHERE counted), 0),
                   coalesce(sum(t.overvoltage_vs) FILTER (WHERE counted), 0),
                   0::float8,
                   count(*) FILTER (WHERE pot_status = 'starting' AND t.started >= t.time),
                   coalesce(sum(t.duration_s) FILTER (WHERE pot_status = 'starting'), 0)
            FROM effect_minute t, LATERAL (
                SELECT counted, pot_status FROM anode_effect a
                WHERE a.source = t.source AND a.time = t.started AND a.pot = t.pot LIMIT 1
            ) a
            WHERE {INSIDE}
        ) e WHERE m.observed_s IS NOT NULL
    """
    return list(map(LineActivity._make, db.execute(query, bounds(each_hour), binary=True)))


def totals_in(sums: Sums, source: str, start: datetime) -> tuple[LineActivity, int]:
    """The activity, and its effects in hours with no cell time."""
    *values, unobserved = sums[ACTIVITY.name].get((), [0.0] * len(ACTIVITY.terms))
    total = LineActivity._make((source, start, *values))
    return total._replace(effects=round(total.effects), starting_effects=round(total.starting_effects)), round(
        unobserved
    )


def totals(db: Connection, stretches: Stretches) -> dict[str, LineActivity]:
    """By source."""
    found = zip(stretches, of_hours(db, ACTIVITY, stretches), strict=True)
    return {source: totals_in(sums, source, span.start)[0] for (source, span), sums in found}


def minute_extent(db: Connection, source: str, span: Span) -> Sequence[datetime]:
    """The first and last computed minutes in the span, or nothing."""
    query = "SELECT min(time), max(time) FROM line_minute WHERE source = %s AND time >= %s AND time < %s"
    ((first, last),) = db.execute(query, [source, *span])
    return (first, last) if first else ()
