"""Every reading but scans."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from services.store.database import Connection
from services.store.table import INSIDE, Stretches, as_json, for_each
from streams.calendar import Span
from streams.readings import Key, Reading, Record

Kind = TypeVar("Kind", bound=Reading)

_KEYED = "(source text, type text, time timestamptz, item text, revision integer, body jsonb)"
_SAME = "t.source = k.source AND t.type = k.type AND t.time = k.time AND t.item = k.item AND t.revision = k.revision"


class Stored(NamedTuple):
    body: dict[str, Any]
    origins: list[int]


def _keyed(revisions: Sequence[tuple[Key, int]], bodies: Sequence[object] = ()) -> dict[str, object]:
    rows = [
        {"source": source, "type": kind, "time": time, "item": item, "revision": revision}
        for (source, kind, time, item), revision in revisions
    ]
    for row, body in zip(rows, bodies, strict=False):
        row["body"] = body
    times = [key.time for key, _ in revisions]
    return {"keys": as_json(rows), "lo": min(times), "hi": max(times)}


def look_up(db: Connection, revisions: Sequence[tuple[Key, int]]) -> dict[tuple[Key, int], Stored]:
    rows = db.execute(
        f"""
        SELECT k.source, k.type, k.time, k.item, k.revision, t.body, t.origins
        FROM json_to_recordset(%(keys)s::json) AS k {_KEYED},
        LATERAL (SELECT body, origins FROM reading t WHERE {_SAME} AND t.time BETWEEN %(lo)s AND %(hi)s LIMIT 1) t
        """,
        _keyed(revisions),
        binary=True,
    )
    return {(Key(*row[:4]), row[4]): Stored(*row[5:]) for row in rows}


def add(db: Connection, bodies: dict[tuple[Key, int], dict[str, Any]], origin: int, now: datetime) -> None:
    """Stores new readings. One that is stored already only gains the origin."""
    if bodies:
        db.execute(
            f"""
            INSERT INTO reading AS t (source, type, time, item, revision, body, origins, received_at)
            SELECT k.*, ARRAY[%(origin)s::integer], %(now)s FROM json_to_recordset(%(keys)s::json) AS k {_KEYED}
            ON CONFLICT (source, type, time, item, revision) DO UPDATE SET origins = t.origins || excluded.origins
            """,
            {**_keyed(list(bodies), list(bodies.values())), "origin": origin, "now": now},
        )


def _type_of(model: type[BaseModel]) -> str:
    return str(model.model_fields["type"].default)


def each_in_force(
    db: Connection, model: type[Kind], stretches: Stretches, limit: int | None = None
) -> list[list[Kind]]:
    """For each stretch, the highest revision of each reading, in order of time."""
    query = f"""
        SELECT DISTINCT ON (time, item) time, last_value(revision) OVER revisions AS revision,
               last_value(body) OVER revisions AS body
        FROM reading t WHERE {INSIDE} AND t.type = %(type)s
        WINDOW revisions AS (
            PARTITION BY time, item ORDER BY revision ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
        )
        ORDER BY time, item LIMIT %(limit)s
    """

    def reading(source: str, time: datetime, revision: int, body: dict[str, Any]) -> Kind:
        body |= {"source": source, "revision": revision} | ({} if model is Record else {"time": time})
        return model.model_validate(body)  # type: ignore[return-value]

    found = for_each(db, stretches, query, type=_type_of(model), limit=limit)
    return [[reading(source, *row) for row in rows] for (source, _), rows in zip(stretches, found, strict=True)]


def in_force(db: Connection, model: type[Kind], stretches: Stretches) -> list[Kind]:
    return [reading for own in each_in_force(db, model, stretches) for reading in own]


def neighbours(
    db: Connection, model: type[Reading], source: str, span: Span
) -> tuple[datetime | None, datetime | None]:
    """The times of the last reading before the span and the first after it."""
    ((before, after),) = db.execute(
        """
        SELECT (SELECT max(time) FROM reading WHERE source = %(source)s AND type = %(type)s AND time < %(lo)s),
               (SELECT min(time) FROM reading WHERE source = %(source)s AND type = %(type)s AND time >= %(hi)s)
        """,
        {"source": source, "type": _type_of(model), "lo": span.start, "hi": span.end},
    )
    return before, after


def extent(db: Connection, source: str, reading_type: str) -> tuple[datetime, datetime] | None:
    """The times of the source's first and last readings of a type."""
    ((first, last),) = db.execute(
        "SELECT min(time), max(time) FROM reading WHERE source = %s AND type = %s", [source, reading_type]
    )
    return (first, last) if first else None


def withdraw(db: Connection, origin: int, source: str, span: Span) -> list[Key]:
    """Takes the origin off its readings, and sets aside those that no other origin brought."""
    own = "source = %(source)s AND time >= %(lo)s AND time < %(hi)s"
    parameters = {"origin": origin, "source": source, "lo": span.start, "hi": span.end}
    rows = db.execute(
        f"""
        WITH gone AS (DELETE FROM reading WHERE {own} AND origins = ARRAY[%(origin)s::integer] RETURNING *),
        kept AS (INSERT INTO withdrawn SELECT %(origin)s, source, type, time, revision, body FROM gone)
        SELECT source, type, time, item FROM gone
        """,
        parameters,
    ).fetchall()
    db.execute(
        f"UPDATE reading SET origins = array_remove(origins, %(origin)s::integer) WHERE {own} "
        "AND %(origin)s = ANY(origins)",
        parameters,
    )
    return [Key(*row) for row in rows]
