"""Where readings came from: each import of a file, and each live channel."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from services.store.database import Connection
from services.store.table import STRETCHES, bounds
from streams.calendar import INSTANT, Span

FILE = "file"
RETRY = "retry"
"""Stands in for an origin's channel while its rejections are tried again."""


class Origin(NamedTuple):
    """Counts are kept for files only."""

    id: int
    channel: str
    name: str
    author: str
    started_at: datetime
    stored: int
    duplicate: int
    rejected: int
    withdrawn_at: datetime | None
    withdrawn_by: str | None
    withdrawn_because: str | None


def storable(text: str, limit: int = 2000) -> str:
    """PostgreSQL text holds no NUL and no lone surrogate, which a file name or a bad row may have."""
    return text[:limit].encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def begin(db: Connection, channel: str, name: str, author: str) -> Origin:
    """A new origin for a file; for a live channel, the one that this sender has always had."""
    key = [channel, storable(name, 500), storable(author, 100)]
    find = "SELECT * FROM origin WHERE channel = %s AND name = %s AND author = %s AND channel <> 'file'"
    insert = "INSERT INTO origin (channel, name, author) VALUES (%s, %s, %s) ON CONFLICT DO NOTHING RETURNING *"
    rows = db.execute(find, key).fetchall() or db.execute(insert, key).fetchall() or db.execute(find, key).fetchall()
    return Origin(*rows[0])


def find(db: Connection, origin: int) -> Origin | None:
    """Holds the row, so that an import cannot be added to while it is withdrawn."""
    row = db.execute("SELECT * FROM origin WHERE id = %s FOR NO KEY UPDATE", [origin]).fetchone()
    return Origin(*row) if row else None


def imports(db: Connection) -> list[Origin]:
    return [Origin(*row) for row in db.execute("SELECT * FROM origin WHERE channel = 'file' ORDER BY id")]


def count(db: Connection, origin: int, counts: tuple[int, int, int], times: Mapping[str, Span]) -> bool:
    """Adds a batch to an import. False if the import has been withdrawn."""
    if times:
        db.execute(
            f"""
            INSERT INTO origin_span AS t SELECT %(origin)s, source, lo, hi - interval '1 microsecond' FROM {STRETCHES}
            ON CONFLICT (origin, source) DO UPDATE
            SET earliest = least(t.earliest, excluded.earliest), latest = greatest(t.latest, excluded.latest)
            """,
            {**bounds(list(times.items())), "origin": origin},
        )
    update = """
        UPDATE origin SET stored = stored + %s, duplicate = duplicate + %s, rejected = greatest(0, rejected + %s)
        WHERE id = %s AND withdrawn_at IS NULL
    """
    return bool(db.execute(update, [*counts, origin]).rowcount)


def spans(db: Connection, origin: int) -> dict[str, Span]:
    rows = db.execute("SELECT source, earliest, latest FROM origin_span WHERE origin = %s", [origin])
    return {source: Span(earliest, latest + INSTANT) for source, earliest, latest in rows}


def mark_withdrawn(db: Connection, origin: int, author: str, reason: str) -> None:
    db.execute(
        "UPDATE origin SET withdrawn_at = clock_timestamp(), withdrawn_by = %s, withdrawn_because = %s WHERE id = %s",
        [storable(author), storable(reason), origin],
    )
