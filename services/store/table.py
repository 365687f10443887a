"""Reading and overwriting stretches of a table, for many sources in one statement."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, Generic, Protocol, TypeVar

from pydantic_core import to_json

from services.store.database import Connection
from streams.calendar import Span

Stretches = Sequence[tuple[str, Span]]
"""Spans by source. Those of one source do not overlap."""

# The constant bounds repeat what the join says, so that TimescaleDB can leave chunks out as it plans.
STRETCHES = "json_to_recordset(%(stretches)s::json) AS s (source text, lo timestamptz, hi timestamptz)"
INSIDE = "t.source = s.source AND t.time >= s.lo AND t.time < s.hi AND t.time >= %(lo)s AND t.time < %(hi)s"


def as_json(value: object) -> str:
    return to_json(value).decode()


def bounds(stretches: Stretches) -> dict[str, Any]:
    """The parameters of STRETCHES and INSIDE."""
    return {
        "stretches": as_json([{"source": source, "lo": lo, "hi": hi} for source, (lo, hi) in stretches]),
        "lo": min(span.start for _, span in stretches),
        "hi": max(span.end for _, span in stretches),
    }


def overwrite(
    db: Connection,
    table: str,
    key: Sequence[str],
    values: Sequence[str],
    stretches: Stretches,
    rows: Sequence[Mapping[str, object]],
) -> None:
    """Makes `rows` all that the stretches hold. A row that is unchanged is not written, and leaves no dead copy."""
    keys, columns = ", ".join(key), ", ".join((*key, *values))
    old, new = (", ".join(f"{side}.{name}" for name in values) for side in ("t", "excluded"))
    if stretches:
        # A statement of its own: on TimescaleDB, a DELETE misses the rows that its statement's INSERT decompresses.
        db.execute(
            f"""
            DELETE FROM {table} t USING {STRETCHES}
            WHERE {INSIDE} AND ({", ".join(f"t.{name}" for name in key)}) NOT IN (
                SELECT {keys} FROM json_populate_recordset(NULL::{table}, %(keys)s::json)
            )
            """,
            {"keys": as_json([{name: row[name] for name in key} for row in rows]), **bounds(stretches)},
        )
    if rows:
        db.execute(
            f"""
            INSERT INTO {table} AS t ({columns}) SELECT {columns} FROM json_populate_recordset(NULL::{table}, %s::json)
            ON CONFLICT ({keys}) DO UPDATE SET ({", ".join(values)}) = ROW({new}) WHERE ({old}) IS DISTINCT FROM ({new})
            """,
            [as_json(rows)],
        )


class _NamedRow(Protocol):
    @property
    def _fields(self) -> tuple[str, ...]: ...
    @property
    def time(self) -> datetime: ...
    def _asdict(self) -> dict[str, Any]: ...


Row = TypeVar("Row", bound=_NamedRow)


class Table(Generic[Row]):
    """A table whose columns are the fields of a named tuple. Its key is source, time and `also`."""

    def __init__(self, name: str, make: Callable[[Iterable[Any]], Row], fields: Sequence[str], *also: str) -> None:
        self.name, self.make, self.key = name, make, ("source", "time", *also)
        self.values = [field for field in fields if field not in self.key]
        self.columns = ", ".join(f"t.{field}" for field in fields)

    def select(self, db: Connection, clauses: str, parameters: Mapping[str, object]) -> list[Row]:
        query = f"SELECT {self.columns} FROM {self.name} t {clauses}"
        return list(map(self.make, db.execute(query, parameters, binary=True).fetchall()))

    def within(self, db: Connection, stretches: Stretches) -> list[Row]:
        """The rows of each stretch, in order of time."""
        if not stretches:
            return []
        query = f"""
            SELECT {self.columns} FROM {STRETCHES},
            LATERAL (SELECT * FROM {self.name} t WHERE {INSIDE} ORDER BY {", ".join(self.key[1:])}) t
        """
        return list(map(self.make, db.execute(query, bounds(stretches), binary=True).fetchall()))

    def overwrite(self, db: Connection, stretches: Stretches, rows: Iterable[Row]) -> None:
        overwrite(db, self.name, self.key, self.values, stretches, [row._asdict() for row in rows])
