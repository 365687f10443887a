"""Reading and overwriting stretches of a table, for many sources in one statement."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, Generic, Protocol, TypeVar

from pydantic_core import to_json

from services.store.database import Connection
from streams.calendar import Span

Stretches = Sequence[tuple[str, Span]]
"""Spans by source. Those of one source do not overlap."""

# The constant bounds repeat what the join says, so that TimescaleDB can leave chunks out as it plans.
STRETCHES = "json_to_recordset(%(stretches)s::json) AS s (n integer, source text, lo timestamptz, hi timestamptz)"
INSIDE = "t.source = s.source AND t.time >= s.lo AND t.time < s.hi AND t.time >= %(lo)s AND t.time < %(hi)s"


def as_json(value: object) -> str:
    return to_json(value).decode()


def bounds(stretches: Stretches) -> dict[str, Any]:
    """The parameters of STRETCHES and INSIDE."""
    listed = [{"n": n, "source": source, "lo": lo, "hi": hi} for n, (source, (lo, hi)) in enumerate(stretches)]
    return {
        "stretches": as_json(listed),
        "lo": min(span.start for _, span in stretches),
        "hi": max(span.end for _, span in stretches),
    }


def for_each(db: Connection, stretches: Stretches, query: str, **parameters: object) -> list[list[Sequence[Any]]]:
    """The rows of a query on the stretch `s`, for each of them in one statement. Here stretches may overlap."""
    found: list[list[Sequence[Any]]] = [[] for _ in stretches]
    if stretches:
        statement = f"SELECT s.n, t.* FROM {STRETCHES}, LATERAL ({query}) t"
        for row in db.execute(statement, bounds(stretches) | parameters, binary=True).fetchall():
            found[row[0]].append(row[1:])
    return found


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


class _OfSource(Protocol):
    @property
    def source(self) -> str: ...


Sourced = TypeVar("Sourced", bound=_OfSource)


def by_source(rows: Iterable[Sourced]) -> dict[str, list[Sourced]]:
    """A source with no row has an empty list."""
    groups: dict[str, list[Sourced]] = defaultdict(list)
    for row in rows:
        groups[row.source].append(row)
    return groups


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

    def each(self, db: Connection, stretches: Stretches, clauses: str = "") -> list[list[Row]]:
        """For each stretch, its rows in order of time, or those that `clauses` select for it."""
        clauses = clauses or f"WHERE {INSIDE} ORDER BY {', '.join(self.key[1:])}"
        found = for_each(db, stretches, f"SELECT {self.columns} FROM {self.name} t {clauses}")
        return [list(map(self.make, rows)) for rows in found]

    def within(self, db: Connection, stretches: Stretches) -> list[Row]:
        return [row for rows in self.each(db, stretches) for row in rows]

    def overwrite(self, db: Connection, stretches: Stretches, rows: Iterable[Row]) -> None:
        overwrite(db, self.name, self.key, self.values, stretches, [row._asdict() for row in rows])
