"""Hypertables and the columnstore, wherever TimescaleDB can be used. docs/timescaledb.md explains the choices."""

import logging
import os
import re
from functools import partial
from typing import NamedTuple

import psycopg
from psycopg import sql
from psycopg.rows import TupleRow

from services.errors import PotlineError
from services.store import layout_lock

Connection = psycopg.Connection[TupleRow]

OLDEST = (2, 23)
COMPRESS_AFTER_DAYS = 60
"""Long enough for a month's record, which rewrites the month's hours, to have come."""

log = logging.getLogger(__name__)


class Hypertable(NamedTuple):
    chunk_days: int
    order: str | None
    """That of the columnstore, within a source. None for a table that stays in rows."""


# In the order in which a batch of readings locks them.
HYPERTABLES = {
    "scan_minute": Hypertable(14, None),
    "line_minute": Hypertable(30, "time"),
    "line_hour": Hypertable(180, "time"),
    "emission_hour": Hypertable(180, "time, category, gas, memo, quality, basis"),
}


class Extension(NamedTuple):
    """TimescaleDB as this database has it. Its Apache edition has no columnstore and no continuous aggregates."""

    version: str
    full: bool
    hypertables: dict[str, bool]
    """Ours, each with whether its columnstore is set up."""


def extension(db: Connection) -> Extension | None:
    """None unless it is installed. Where it is, its functions are put on the connection's search path."""
    found = db.execute(
        """
        SELECT extversion, extnamespace::regnamespace::text,
               (SELECT setting FROM pg_settings WHERE name = 'timescaledb.license')
        FROM pg_extension WHERE extname = 'timescaledb'
        """
    ).fetchone()
    if found is None:
        return None
    version, schema, licence = found
    if licence is None:
        # PostgreSQL alone would read a compressed chunk as an empty one.
        raise PotlineError(
            "This database uses TimescaleDB, and the server has not loaded it. Add timescaledb to the server's "
            "shared_preload_libraries or, for --data, set POTLINE_POSTGRES_DIR to the installation that has it."
        )
    db.execute("SELECT set_config('search_path', %s, false)", [f"potline_store, {schema}"])
    hypertables = db.execute(
        """
        SELECT hypertable_name, compression_enabled FROM timescaledb_information.hypertables
        WHERE hypertable_schema = 'potline_store' AND hypertable_name = ANY(%s)
        """,
        [list(HYPERTABLES)],
    )
    return Extension(version, licence == "timescale", dict(hypertables.fetchall()))


def _obstacle(db: Connection, installed: Extension | None) -> str | None:
    if (setting := os.environ.get("POTLINE_TIMESCALEDB") or "auto") not in ("auto", "off"):
        raise PotlineError(f"POTLINE_TIMESCALEDB is {setting!r}: give auto or off")
    if setting == "off":
        return "POTLINE_TIMESCALEDB is off"
    if installed:
        version = installed.version
    # Without the loader, which defines this setting, CREATE EXTENSION would end the connection.
    elif db.execute("SELECT FROM pg_settings WHERE name = 'timescaledb.disable_load' AND setting = 'off'").rowcount:
        offered = db.execute("SELECT max(default_version) FROM pg_available_extensions WHERE name = 'timescaledb'")
        ((version,),) = offered
    else:
        return "the server does not have timescaledb in shared_preload_libraries"
    if tuple(map(int, re.findall(r"\d+", version or "")[:2])) < OLDEST:
        return f"its version is {version}, and Potline needs {OLDEST[0]}.{OLDEST[1]} or later"
    return None


def _steps(installed: Extension) -> list[str]:
    steps = []
    for name, (days, order) in HYPERTABLES.items():
        if name not in installed.hypertables:
            steps.append(
                f"SELECT create_hypertable('{name}', by_range('time', interval '{days} days'), "
                "create_default_indexes => false, migrate_data => true)"
            )
        if order and installed.full and not installed.hypertables.get(name):
            steps.append(
                f"ALTER TABLE {name} SET (timescaledb.enable_columnstore, timescaledb.segmentby = 'source', "
                f"timescaledb.orderby = '{order}')"
            )
    return steps


def convert(db: Connection) -> str | None:
    """Converts what is not yet converted, all or nothing. Returns the reason if it cannot."""
    installed = extension(db)
    if installed and not _steps(installed):
        return None
    if obstacle := _obstacle(db, installed):
        return obstacle
    try:
        with db.transaction():
            layout_lock.take(db)
            _convert(db)
    except psycopg.Error as error:
        if db.broken:
            raise
        cause = error.diag.message_primary
        if not isinstance(error, psycopg.errors.InsufficientPrivilege | psycopg.errors.ReadOnlySqlTransaction):
            log.warning("The tables were not converted to TimescaleDB, and work as they are: %s", cause)
        return f"the database refused: {cause}"
    return None


def _convert(db: Connection) -> None:
    db.execute("SET LOCAL lock_timeout = '10s'; SET LOCAL statement_timeout = 0")
    db.execute("CREATE EXTENSION IF NOT EXISTS timescaledb SCHEMA public")
    installed = extension(db)
    if installed and (steps := _steps(installed)):
        db.execute(f"LOCK TABLE {', '.join(HYPERTABLES)}")
        if not installed.hypertables and db.execute("SELECT FROM emission_hour LIMIT 1").rowcount:
            log.warning("Converting the database to TimescaleDB. Readings wait until that is done.")
        for step in steps:
            db.execute(step)
        db.execute(f"ANALYZE {', '.join(HYPERTABLES)}")
        # A recalculation rewrites all of history in one transaction, and the default limit is 100,000 rows.
        unlimited = sql.SQL("SET timescaledb.max_tuples_decompressed_per_dml_transaction = 0")
        ((name,),) = db.execute("SELECT current_database()")
        db.execute(sql.SQL("ALTER ROLE SESSION_USER IN DATABASE {} {}").format(sql.Identifier(name), unlimited))
        db.execute(unlimited)


def compress(db: Connection) -> None:
    """Moves old chunks to the columnstore, and back to it the rows that late readings took out."""
    installed = extension(db)
    if not (installed and installed.full):
        return
    for name in (name for name, columnstore in installed.hypertables.items() if columnstore):
        old = "SELECT show_chunks(%s::regclass, older_than => make_interval(days => %s))::text"
        for (chunk,) in db.execute(old, [name, COMPRESS_AFTER_DAYS]).fetchall():
            layout_lock.if_idle(db, partial(db.execute, "SELECT compress_chunk(%s::regclass)", [chunk]))
