"""What the console reads besides results by the hour. Each query is bounded by a stretch of time or by a page."""

from datetime import datetime
from typing import Any, NamedTuple

from services.store import potlines
from services.store.database import Connection
from services.store.origins import Origin
from streams.calendar import Span
from streams.potlines.activity import Effect
from streams.readings import Key

_IN_SPAN = "source = %(source)s AND time >= %(lo)s AND time < %(hi)s"


def _bounds(source: str, span: Span) -> dict[str, object]:
    return {"source": source, "lo": span.start, "hi": span.end}


class PotTally(NamedTuple):
    """A pot's anode effects that count. `overvoltage_vs` is None if one of them came without."""

    pot: str
    effects: int
    duration_s: float
    overvoltage_vs: float | None
    latest: datetime


def pot_tallies(db: Connection, source: str, span: Span) -> list[PotTally]:
    """The longest time in anode effect first."""
    query = f"""
        SELECT pot, count(*), sum(duration_s), CASE WHEN count(overvoltage_vs) = count(*) THEN sum(overvoltage_vs) END,
               max(time)
        FROM anode_effect WHERE {_IN_SPAN} AND counted GROUP BY pot ORDER BY 3 DESC, pot
    """
    return list(map(PotTally._make, db.execute(query, _bounds(source, span))))


def latest_effects(db: Connection, source: str, span: Span, limit: int | None, pot: str | None = None) -> list[Effect]:
    clauses = f"WHERE {_IN_SPAN} AND (%(pot)s::text IS NULL OR pot = %(pot)s) ORDER BY time DESC, pot LIMIT %(limit)s"
    return potlines.effects.select(db, clauses, {**_bounds(source, span), "pot": pot, "limit": limit})


def effects_reaching(db: Connection, source: str, time: datetime) -> list[Effect]:
    """Those that had not ended before this time, oldest first. A reported one lasts a day at most."""
    clauses = """
        WHERE source = %(source)s AND ended >= %(time)s AND time >= least(
            %(time)s - interval '24 hours',
            (SELECT min(started) FROM (
                SELECT started FROM effect_minute
                WHERE source = %(source)s AND time > %(time)s - interval '2 minutes' OFFSET 0
            ) m)
        ) ORDER BY time, pot
    """
    return potlines.effects.select(db, clauses, {"source": source, "time": time})


class Latest(NamedTuple):
    time: datetime
    body: dict[str, Any]


def latest_readings(db: Connection, source: str, reading_type: str, limit: int) -> list[Latest]:
    """Newest first, each in its highest revision."""
    query = """
        SELECT DISTINCT ON (time, item) time, body FROM reading WHERE source = %s AND type = %s
        ORDER BY time DESC, item DESC, revision DESC LIMIT %s
    """
    return list(map(Latest._make, db.execute(query, [source, reading_type, limit])))


def long_steps(db: Connection, source: str, span: Span, longer_than_s: float) -> list[Span]:
    """Where a register's quantity is spread between two readings that are far apart."""
    query = """
        SELECT time, ended FROM register_step
        WHERE source = %(source)s AND time < %(hi)s AND time >= coalesce(
            (SELECT max(time) FROM register_step WHERE source = %(source)s AND time <= %(lo)s), %(lo)s
        ) AND quantity IS NOT NULL AND ended - time > make_interval(secs => %(seconds)s)
    """
    return list(map(Span._make, db.execute(query, {**_bounds(source, span), "seconds": longer_than_s})))


class Revision(NamedTuple):
    number: int
    body: dict[str, Any]
    received_at: datetime
    author: str
    origin: str


def revisions(db: Connection, key: Key) -> list[Revision]:
    """The one in force first."""
    query = """
        SELECT revision, body, received_at, author, name FROM reading JOIN origin ON id = origins[1]
        WHERE source = %s AND type = %s AND time = %s AND item = %s ORDER BY revision DESC
    """
    return list(map(Revision._make, db.execute(query, list(key))))


class OpenRejection(NamedTuple):
    """`stored` is the reading that a conflict lost to, unless that is a scan."""

    id: int
    received_at: datetime
    kind: str
    source: str | None
    place: str
    reason: str
    excerpt: bytes
    sender: str
    stored: dict[str, Any] | None


def open_rejections(db: Connection, before: int | None, limit: int) -> list[OpenRejection]:
    """Newest first."""
    query = """
        SELECT r.id, r.received_at, kind, r.source, place, reason, substring(payload FOR 300), o.author, (
            SELECT body FROM reading t WHERE kind = 'conflict' AND t.source = r.source AND t.type = r.type
            AND t.time = r.time AND t.item = r.item AND t.revision = r.revision
        )
        FROM (
            SELECT * FROM rejected WHERE resolution IS NULL AND id < coalesce(%s::bigint, 1e18::bigint)
            ORDER BY id DESC LIMIT %s
        ) r JOIN origin o ON o.id = r.origin ORDER BY r.id DESC
    """
    return list(map(OpenRejection._make, db.execute(query, [before, limit])))


def rejection_counts(db: Connection) -> dict[str | None, int]:
    return dict(db.execute("SELECT source, count(*) FROM rejected WHERE resolution IS NULL GROUP BY source").fetchall())


def open_rejection_ids(db: Connection, after: int, up_to: int, limit: int) -> list[int]:
    query = "SELECT id FROM rejected WHERE resolution IS NULL AND id > %s AND id <= %s ORDER BY id LIMIT %s"
    return [number for (number,) in db.execute(query, [after, up_to, limit])]


def latest_imports(db: Connection, before: int | None, limit: int) -> list[Origin]:
    query = """
        SELECT * FROM origin WHERE channel = 'file' AND id < coalesce(%s::bigint, 1e18::bigint)
        ORDER BY id DESC LIMIT %s
    """
    return list(map(Origin._make, db.execute(query, [before, limit])))
