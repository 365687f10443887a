"""Numbered SQL migrations, applied in one transaction."""

from importlib.resources import files

import psycopg
from psycopg.rows import TupleRow

from services.errors import PotlineError

OLDEST_POSTGRESQL = 15
_LOCK = 0x706F746C


def _migrations() -> dict[int, tuple[str, str]]:
    scripts = (file for file in (files(__package__) / "migrations").iterdir() if file.name.endswith(".sql"))
    return {int(file.name[:4]): (file.name, file.read_text(encoding="utf-8")) for file in scripts}


def _pending(connection: psycopg.Connection[TupleRow], known: dict[int, tuple[str, str]]) -> list[int]:
    applied: set[int] = set()
    tables = "SELECT FROM pg_tables WHERE schemaname = 'potline_store' AND tablename = 'migration'"
    if connection.execute(tables).rowcount:
        applied = {number for (number,) in connection.execute("SELECT number FROM potline_store.migration")}
    if newer := applied - known.keys():
        raise PotlineError(
            f"This database was written by a newer release of Potline: it has migration {max(newer)}, and this "
            f"release knows them up to {max(known)}. Upgrade Potline. Nothing was changed."
        )
    return sorted(known.keys() - applied)


def migrate(connection: psycopg.Connection[TupleRow]) -> None:
    if connection.info.server_version < OLDEST_POSTGRESQL * 10_000:
        raise PotlineError(f"Potline needs PostgreSQL {OLDEST_POSTGRESQL} or later")
    known = _migrations()
    try:
        if not _pending(connection, known):
            return
        with connection.transaction():
            connection.execute("SELECT pg_advisory_xact_lock(%s::integer, 0)", [_LOCK])
            connection.execute(
                """
                CREATE SCHEMA IF NOT EXISTS potline_store;
                CREATE TABLE IF NOT EXISTS potline_store.migration (
                    number integer PRIMARY KEY, name text NOT NULL, applied_at timestamptz NOT NULL DEFAULT now()
                )
                """
            )
            for number in _pending(connection, known):
                name, script = known[number]
                connection.execute(script.encode())
                connection.execute("INSERT INTO potline_store.migration VALUES (%s, %s)", [number, name])
    except psycopg.errors.InsufficientPrivilege as error:
        cause = error.diag.message_primary
        raise PotlineError(f"The database refused ({cause}): connect as the role that owns the database") from None
