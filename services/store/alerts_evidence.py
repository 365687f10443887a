"""What alert rules read of the plant."""

from datetime import datetime
from typing import NamedTuple

from services.store import potlines, scans
from services.store.database import Connection
from streams.calendar import Span, at, from_micros
from streams.potlines.activity import Effect

_OWN = "source = %(source)s AND time >= %(lo)s AND time < %(hi)s"


class Heard(NamedTuple):
    """A reading's time, the channel that first brought it, and the time of the one before. Scans keep no arrival."""

    time: datetime
    channel: str
    received_at: datetime | None
    previous: datetime | None


class Availability(NamedTuple):
    """Of the whole hours in which a stack ran, those with every parameter valid."""

    operating: int
    valid: int
    first_invalid: datetime | None
    substituted_kg: dict[str, float]


def _own(source: str, span: Span) -> dict[str, object]:
    return {"source": source, "lo": span.start, "hi": span.end}


def first_configured(db: Connection) -> datetime:
    ((time,),) = db.execute("SELECT created_at FROM plant_version ORDER BY id LIMIT 1")
    return time  # type: ignore[no-any-return]


def last_heard(db: Connection, source: str) -> Heard | None:
    """The source's newest scan, or its newest reading of a type that comes regularly."""
    query = """
        SELECT t.time, (SELECT channel FROM origin WHERE id = t.origins[1]), t.received_at,
               (SELECT max(time) FROM reading WHERE source = %(source)s AND type = k.type AND time < t.time)
        FROM unnest(ARRAY['anode_effect', 'line_status', 'stack_reading', 'meter_reading']) AS k (type), LATERAL (
            SELECT * FROM reading WHERE source = %(source)s AND type = k.type ORDER BY time DESC LIMIT 1
        ) t
    """
    found = list(map(Heard._make, db.execute(query, {"source": source})))
    minute = scans.newest(db, source)
    for table in scans.load(db, [(source, at(minute))] if minute else []).values():
        last = int(table.times_us.argmax())
        for (channel,) in db.execute("SELECT channel FROM origin WHERE id = %s", [int(table.origins[last])]):
            found.append(Heard(from_micros(int(table.times_us[last])), channel, None, None))
    return max(found, key=lambda heard: heard.time, default=None)


def pot_effects(db: Connection, source: str, pot: str, span: Span) -> list[Effect]:
    """Those that count and start in the span, in order."""
    clauses = f"WHERE {_OWN} AND pot = %(pot)s AND counted ORDER BY time"
    return potlines.effects.select(db, clauses, _own(source, span) | {"pot": pot})


def availability(db: Connection, source: str, span: Span) -> Availability:
    query = f"""
        SELECT count(*), count(*) FILTER (WHERE valid), min(time) FILTER (WHERE NOT valid) FROM (
            SELECT time, bool_and(rule = 'valid') AS valid FROM stack_hour
            WHERE {_OWN} AND rule <> 'off' AND NOT in_progress GROUP BY time
        ) t
    """
    substituted = f"""
        SELECT gas, sum(mass_kg) FROM emission_hour WHERE {_OWN} AND memo = '' AND quality = 'substituted' GROUP BY gas
    """
    (hours,) = db.execute(query, _own(source, span))
    return Availability._make((*hours, dict(db.execute(substituted, _own(source, span)).fetchall())))


def recorded_months(db: Connection, source: str, span: Span) -> dict[datetime, bool]:
    """By the start of each month that has data, whether a record gives its amounts."""
    query = f"""
        SELECT time, CASE WHEN activity ? 'faraday_t' THEN activity ? 'tapped_t' ELSE observed_s > 0 END
        FROM source_month WHERE {_OWN}
    """
    return dict(db.execute(query, _own(source, span)).fetchall())


def goes_by_year(db: Connection, source: str) -> bool:
    """Whether the source has records, and none of them is for a month."""
    query = "SELECT max(length(item)) = 4 FROM reading WHERE source = %s AND type = 'record'"
    ((yearly,),) = db.execute(query, [source])
    return bool(yearly)
