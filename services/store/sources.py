"""Each source's lock and state."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from hashlib import blake2b

from services.store.database import Connection
from services.store.table import as_json
from streams.calendar import Span

RESULT_TABLES = (
    "pot_span",
    "line_minute",
    "effect_minute",
    "anode_effect",
    "line_hour",
    "stack_hour",
    "register_step",
    "meter_hour",
    "fuel_hour",
    "emission_hour",
    "day_sum",
    "emission_month",
    "source_month",
)
"""Everything that is computed from readings. Each has the columns source and time."""

FROM_VOLTAGES = ("line_minute", "effect_minute")


@dataclass
class SourceState:
    """The columns are explained with the table source_state."""

    newest: datetime | None = None
    open_from: datetime | None = None
    voltages_from: datetime | None = None
    pots: list[str] = field(default_factory=list)


def lock(db: Connection, names: Iterable[str]) -> None:
    """Until the transaction ends. Every writer takes its locks in the same order."""
    keys = sorted({int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), signed=True) for name in names})
    # A batch reaches its rows by key. Statistics from when a table was small must not make it scan instead.
    # So one plan serves every batch, except on TimescaleDB, which needs the values to leave chunks out.
    db.execute(
        """
        SELECT count(pg_advisory_xact_lock(key)), set_config('enable_seqscan', 'off', true),
               set_config('enable_hashjoin', 'off', true), set_config('enable_mergejoin', 'off', true),
               set_config('enable_bitmapscan', 'off', true),
               set_config('plan_cache_mode', CASE WHEN current_setting('timescaledb.license', true) IS NULL
                                                  THEN 'force_generic_plan' ELSE 'auto' END, true)
        FROM unnest(%s::bigint[]) AS key
        """,
        [keys],
    )


def version_and_time(db: Connection) -> tuple[int, datetime]:
    """The version of the configuration in force, and the one clock that all writers share."""
    (row,) = db.execute("SELECT max(id), clock_timestamp() FROM plant_version")
    return row


def states(db: Connection, names: Collection[str]) -> dict[str, SourceState]:
    query = "SELECT source, newest, open_from, voltages_from, to_json(pots) FROM source_state WHERE source = ANY(%s)"
    found = {source: SourceState(*rest) for source, *rest in db.execute(query, [list(names)])}
    return {name: found.get(name) or SourceState() for name in names}


def save_times(db: Connection, changed: dict[str, SourceState]) -> None:
    if changed:
        rows = [{"source": name, "newest": s.newest, "open_from": s.open_from} for name, s in changed.items()]
        db.execute(
            """
            INSERT INTO source_state (source, newest, open_from)
            SELECT source, newest, open_from FROM json_populate_recordset(NULL::source_state, %s::json)
            ON CONFLICT (source) DO UPDATE SET newest = excluded.newest, open_from = excluded.open_from
            """,
            [as_json(rows)],
        )


def save_pots(db: Connection, source: str, pots: list[str]) -> None:
    db.execute(
        "INSERT INTO source_state (source, pots) VALUES (%s, %s) "
        "ON CONFLICT (source) DO UPDATE SET pots = excluded.pots",
        [source, pots],
    )


def open_sources(db: Connection) -> list[str]:
    return [source for (source,) in db.execute("SELECT source FROM source_state WHERE open_from IS NOT NULL")]


def with_readings(db: Connection) -> set[str]:
    return {source for (source,) in db.execute("SELECT source FROM source_state WHERE newest IS NOT NULL")}


def clear(db: Connection, tables: Iterable[str], source: str, span: Span) -> None:
    for table in tables:
        db.execute(f"DELETE FROM {table} WHERE source = %s AND time >= %s AND time < %s", [source, *span])
