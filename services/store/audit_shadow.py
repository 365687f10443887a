"""Computing results again without touching the stored ones.

Temporary tables take the names of the tables of results, and so hide them from the ordinary queries, while readings are
still found in the real tables. The transaction is read-only, which leaves PostgreSQL to see to it that nothing real is
written, and it takes no source's lock.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from services.store import sources
from services.store.database import Connection, Database
from services.store.sources import FROM_VOLTAGES, RESULT_TABLES
from streams.calendar import Span

_IN_SPAN = "time >= %(lo)s AND time < %(hi)s"
_CARRIED_OVER = ("pot_span", "effect_minute", "anode_effect", "stack_hour", "register_step")
"""What the computing of one year reads of the years around it."""
_BOOKKEEPING = ("version", "examined")
_PLANS = ("enable_seqscan", "enable_hashjoin", "enable_mergejoin", "enable_bitmapscan", "plan_cache_mode")


class Pair(NamedTuple):
    """A row as it is stored and as it was computed again. None where that side lacks it."""

    key: dict[str, Any]
    stored: dict[str, Any] | None
    rebuilt: dict[str, Any] | None


@contextmanager
def shadowed(database: Database) -> Iterator[Connection]:
    """A snapshot, which is taken at its first query. It shows the stored results, except within `hiding`."""
    with database.connection() as db:
        db.execute("SET temp_buffers = '64MB'")
        for table in (*RESULT_TABLES, "basis", "source_state"):
            db.execute(
                f"CREATE TEMPORARY TABLE {table} (LIKE potline_store.{table} INCLUDING DEFAULTS INCLUDING INDEXES)"
            )
        for table in RESULT_TABLES:
            db.execute(f"CREATE TEMPORARY TABLE advanced_{table} (LIKE potline_store.{table})")
        db.execute("SELECT set_config('search_path', current_setting('search_path') || ', pg_temp', false)")
        with db.transaction():
            db.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            db.execute(
                "LOCK TABLE scan_minute IN ACCESS SHARE MODE"
            )  # a dropped chunk would vanish from a snapshot too
            yield db


@contextmanager
def hiding(db: Connection) -> Iterator[None]:
    """Within it, results are read from and written to the temporary tables, which start empty. For use once."""
    db.execute("INSERT INTO pg_temp.source_state SELECT * FROM potline_store.source_state")
    ((path,),) = db.execute("SHOW search_path")
    db.execute("SELECT set_config('search_path', %s, true)", [f"pg_temp, {path}"])
    sources.lock(db, ())  # for the query plans that it sets
    yield
    db.execute("SELECT set_config('search_path', %s, true)", [path])
    for setting in _PLANS:
        db.execute(f"SET LOCAL {setting} = DEFAULT")


def _copy(db: Connection, table: str, condition: str, parameters: dict[str, object]) -> None:
    db.execute(
        f"INSERT INTO pg_temp.{table} SELECT * FROM potline_store.{table} t WHERE {condition} ON CONFLICT DO NOTHING",
        parameters,
    )


def copy_sources(db: Connection, names: Collection[str]) -> None:
    for table in RESULT_TABLES:
        _copy(db, table, "source = ANY(%(names)s)", {"names": list(names)})


def copy_months(db: Connection) -> None:
    """All that inventories are summed from."""
    for table in ("emission_month", "source_month", "basis"):
        _copy(db, table, "true", {})


def set_aside(db: Connection, span: Span) -> None:
    """Moves the temporary rows of the span to where `differences` takes them for stored ones."""
    for table in RESULT_TABLES:
        db.execute(
            f"WITH moved AS (DELETE FROM pg_temp.{table} WHERE {_IN_SPAN} RETURNING *) "
            f"INSERT INTO advanced_{table} SELECT * FROM moved",
            {"lo": span.start, "hi": span.end},
        )


def copy_context(db: Connection, span: Span, but: Collection[str]) -> None:
    """What the span's readings cannot give: the years around it, and minutes whose voltages are dropped."""
    parameters: dict[str, object] = {"lo": span.start, "hi": span.end, "but": list(but)}
    for table in _CARRIED_OVER:
        _copy(db, table, f"NOT ({_IN_SPAN}) AND source <> ALL(%(but)s)", parameters)
    dropped = "time < (SELECT voltages_from FROM potline_store.source_state s WHERE s.source = t.source)"
    for table in FROM_VOLTAGES:
        _copy(db, table, f"{_IN_SPAN} AND {dropped}", parameters)


def _columns(db: Connection, table: str) -> tuple[list[str], list[str]]:
    """Those of the key, and the others."""
    query = """
        SELECT attname::text, attnum = ANY(conkey) FROM pg_attribute JOIN pg_constraint ON conrelid = attrelid
        WHERE attrelid = %s::regclass AND contype = 'p' AND attnum > 0 AND NOT attisdropped ORDER BY attnum
    """
    columns = [row for row in db.execute(query, [f"pg_temp.{table}"]) if row[0] not in _BOOKKEEPING]
    return [name for name, in_key in columns if in_key], [name for name, in_key in columns if not in_key]


def differences(db: Connection, table: str, span: Span, advanced: Collection[str]) -> Iterator[Pair]:
    """The rows that are not exactly the same on both sides. No other query can run until they have all been taken."""
    key, values = _columns(db, table)
    columns = ", ".join((*key, *values))

    def as_object(names: list[str], side: str = "") -> str:
        return f"""json_build_object({", ".join(f"'{name}', {side}{name}" for name in names)})"""

    stored, rebuilt = (f"CASE WHEN {side}.source IS NOT NULL THEN {as_object(values, side + '.')} END" for side in "sr")
    old, new = (", ".join(f"{side}.{name}" for name in ("source", *values)) for side in "sr")
    query = f"""
        SELECT {as_object(key)}, {stored}, {rebuilt} FROM (
            SELECT {columns} FROM potline_store.{table} WHERE {_IN_SPAN} AND source <> ALL(%(advanced)s)
            UNION ALL SELECT {columns} FROM advanced_{table}
        ) s FULL JOIN (SELECT {columns} FROM pg_temp.{table} WHERE {_IN_SPAN}) r USING ({", ".join(key)})
        WHERE ({old}) IS DISTINCT FROM ({new}) ORDER BY {", ".join(key)}
    """
    return map(Pair._make, db.cursor().stream(query, {"lo": span.start, "hi": span.end, "advanced": list(advanced)}))


def rows_rebuilt(db: Connection, span: Span) -> dict[str, int]:
    counts = ", ".join(f"(SELECT count(*) FROM pg_temp.{table} WHERE {_IN_SPAN})" for table in RESULT_TABLES)
    (row,) = db.execute(f"SELECT {counts}", {"lo": span.start, "hi": span.end})
    return dict(zip(RESULT_TABLES, row, strict=True))
