"""Readings that could not be used, and conflicts."""

from collections.abc import Sequence
from datetime import datetime
from hashlib import sha256
from typing import Literal, NamedTuple

from services.store.database import Connection
from services.store.origins import storable
from services.store.table import INSIDE, STRETCHES, Stretches, as_json, bounds
from streams.readings import MAX_READING_BYTES


class Rejection(NamedTuple):
    """The key is filled in as far as it could be read. An `unreadable` one is a file's row, and cannot be retried."""

    payload: bytes
    kind: Literal["unreadable", "unusable", "conflict"]
    reason: str
    place: str
    source: str | None = None
    type: str | None = None
    time: datetime | None = None
    item: str | None = None
    revision: int = 0


class Kept(NamedTuple):
    id: int
    origin: int
    received_at: datetime
    rejection: Rejection


_COLUMNS = ", ".join(Rejection._fields)


def _kept(rows: Sequence[tuple[object, ...]]) -> list[Kept]:
    return [Kept._make((*row[:3], Rejection._make(row[3:]))) for row in rows]


def keep(db: Connection, rejections: Sequence[Rejection], origin: int, now: datetime) -> list[Kept]:
    """Each payload is kept once, with its latest reason. Returns those that were not open before."""
    rows = {}
    for rejection in rejections:
        row = {
            name: storable(value) if isinstance(value, str) else value for name, value in rejection._asdict().items()
        }
        kept = rejection.payload[: MAX_READING_BYTES + 1]
        digest, payload = sha256(kept.strip()).hexdigest(), "\\x" + kept.hex()
        rows[digest] = row | {"digest": digest, "payload": payload, "origin": origin, "received_at": now}
    if not rows:
        return []
    found = db.execute(
        f"""
        INSERT INTO rejected AS t (digest, origin, received_at, {_COLUMNS})
        SELECT digest, origin, received_at, {_COLUMNS} FROM json_populate_recordset(NULL::rejected, %(rows)s::json)
        ON CONFLICT (digest) DO UPDATE
        SET kind = excluded.kind, reason = excluded.reason,
            place = CASE WHEN t.resolution IS NULL THEN t.place ELSE excluded.place END,
            origin = CASE WHEN t.resolution IS NULL THEN t.origin ELSE excluded.origin END,
            received_at = CASE WHEN t.resolution IS NULL THEN t.received_at ELSE excluded.received_at END,
            resolution = NULL, resolved_at = NULL, resolved_by = NULL, resolved_because = NULL
        WHERE t.resolution IS DISTINCT FROM 'dismissed'
        RETURNING id, origin, received_at, {_COLUMNS}
        """,
        {"rows": as_json([rows[digest] for digest in sorted(rows)])},
    )
    return [kept for kept in _kept(found.fetchall()) if kept.received_at == now]


def open_within(db: Connection, stretches: Stretches) -> list[Kept]:
    query = f"""
        SELECT t.* FROM {STRETCHES}, LATERAL (
            SELECT id, origin, received_at, {_COLUMNS} FROM rejected t WHERE {INSIDE} AND resolution IS NULL OFFSET 0
        ) t
    """
    return _kept(db.execute(query, bounds(stretches)).fetchall()) if stretches else []


def still_open(db: Connection, *, ids: Sequence[int] | None = None, after: int = 0, limit: int = 1000) -> list[Kept]:
    query = f"""
        SELECT id, origin, received_at, {_COLUMNS} FROM rejected
        WHERE resolution IS NULL AND id > %(after)s AND (%(ids)s::bigint[] IS NULL OR id = ANY(%(ids)s::bigint[]))
        ORDER BY id LIMIT %(limit)s
    """
    parameters = {"ids": None if ids is None else list(ids), "after": after, "limit": limit}
    return _kept(db.execute(query, parameters).fetchall())


def resolve(
    db: Connection, ids: Sequence[int], resolution: Literal["stored", "dismissed"], author: str, reason: str = ""
) -> int:
    query = """
        UPDATE rejected SET resolution = %s, resolved_at = clock_timestamp(), resolved_by = %s, resolved_because = %s
        WHERE id = ANY(%s::bigint[]) AND resolution IS NULL
    """
    return db.execute(query, [resolution, storable(author), storable(reason), list(ids)]).rowcount if ids else 0


def withdraw(db: Connection, origin: int, author: str) -> None:
    db.execute(
        """
        UPDATE rejected SET resolution = 'withdrawn', resolved_at = clock_timestamp(), resolved_by = %s
        WHERE origin = %s AND resolution IS NULL
        """,
        [storable(author), origin],
    )
