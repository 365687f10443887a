"""A year's inputs as they are fingerprinted, and the record of what came or went after a seal."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from services.store.database import Connection
from services.store.table import STRETCHES, Stretches, bounds
from streams.calendar import Span

_OWN = "source = %(source)s AND time >= %(lo)s AND time < %(hi)s"


class Hashed(NamedTuple):
    """`at` is when the reading was received, or withdrawn."""

    type: str
    time: datetime
    item: str
    revision: int
    sha256: bytes
    at: datetime


def _own(source: str, span: Span) -> dict[str, object]:
    return {"source": source, "lo": span.start, "hi": span.end}


def _hash(item: str) -> str:
    return f"sha256(convert_to(jsonb_build_array({item}, body)::text, 'UTF8'))"


def source_names(db: Connection) -> list[str]:
    """Every source that has readings or results, whether or not it is still in the configuration."""
    query = """
        WITH RECURSIVE read (source) AS (
            SELECT min(source) FROM reading
            UNION ALL SELECT (SELECT min(source) FROM reading t WHERE t.source > read.source) FROM read
            WHERE source IS NOT NULL
        )
        SELECT source FROM read WHERE source IS NOT NULL UNION SELECT source FROM source_state ORDER BY 1
    """
    return [source for (source,) in db.execute(query)]


def readings(db: Connection, source: str, span: Span) -> Iterator[Hashed]:
    """Every revision, with the highest of each key last."""
    query = f"""
        SELECT type, time, item, revision, {_hash("item")}, received_at FROM reading WHERE {_OWN} ORDER BY revision
    """
    return map(Hashed._make, db.execute(query, _own(source, span), binary=True))


def withdrawn(db: Connection, source: str, span: Span) -> list[Hashed]:
    """What withdrawn imports had brought. A minute of scans has a time, and nothing else of its own."""
    item = "coalesce(body ->> 'pot', body ->> 'period', '')"
    query = f"""
        SELECT type, time, {item}, coalesce(revision, 0), {_hash(item)}, o.withdrawn_at
        FROM withdrawn t JOIN origin o ON o.id = t.origin WHERE {_OWN} AND o.withdrawn_at IS NOT NULL
    """
    return list(map(Hashed._make, db.execute(query, _own(source, span), binary=True)))


def scan_minutes(db: Connection, source: str, span: Span) -> Iterator[tuple[datetime, bytes]]:
    """Not decoded, so that a damaged minute can be named."""
    query = f"""
        SELECT time, scans FROM scan_minute WHERE {_OWN} UNION ALL SELECT time, scans FROM scan_newest WHERE {_OWN}
    """
    return iter(db.execute(query, _own(source, span), binary=True))


def note_late_scans(db: Connection, stretches: Stretches, now: datetime) -> None:
    if stretches:
        insert = f"INSERT INTO late_scans SELECT source, lo, hi, %(now)s FROM {STRETCHES} ON CONFLICT DO NOTHING"
        db.execute(insert, {**bounds(stretches), "now": now})


def late_scans(db: Connection, source: str, since: datetime) -> list[Span]:
    query = "SELECT time, ended FROM late_scans WHERE source = %s AND received_at >= %s"
    return [Span(*row) for row in db.execute(query, [source, since])]


def statuses_changed(db: Connection, source: str, before: datetime, since: datetime) -> bool:
    """Whether a pot status from before one time came or went since another."""
    query = """
        SELECT FROM reading WHERE source = %(source)s AND type = 'pot_status' AND time < %(hi)s
        AND received_at >= %(since)s
        UNION ALL SELECT FROM withdrawn t JOIN origin o ON o.id = t.origin
        WHERE source = %(source)s AND type = 'pot_status' AND time < %(hi)s AND o.withdrawn_at >= %(since)s LIMIT 1
    """
    return bool(db.execute(query, {"source": source, "hi": before, "since": since}).rowcount)
