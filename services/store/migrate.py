"""Numbered SQL migrations, applied in one transaction."""

from collections.abc import Collection
from importlib.resources import files

import psycopg

from services.errors import PotlineError
from services.store import aggregates, layout_lock, timescale
from services.store.timescale import Connection

OLDEST_POSTGRESQL = 15


def migrations() -> dict[int, tuple[str, str]]:
    """This release's, by number: the name and the script."""
    known: dict[int, tuple[str, str]] = {}
    for file in (files(__package__) / "migrations").iterdir():
        if file.name.endswith(".sql"):
            if (number := int(file.name[:4])) in known:
                raise PotlineError(f"The migrations {known[number][0]} and {file.name} have the same number")
            known[number] = (file.name, file.read_text(encoding="utf-8"))
    return known


def applied(db: Connection) -> set[int]:
    if not db.execute("SELECT FROM pg_tables WHERE schemaname = 'potline_store' AND tablename = 'migration'").rowcount:
        return set()
    return {number for (number,) in db.execute("SELECT number FROM potline_store.migration")}


def refuse_newer(what: str, numbers: Collection[int]) -> None:
    if newer := set(numbers) - migrations().keys():
        raise PotlineError(
            f"{what} was written by a newer release of Potline: it has migration {max(newer)}, which this release "
            "does not know. Upgrade Potline. Nothing was changed."
        )


def _pending(db: Connection, wanted: Collection[int]) -> list[int]:
    refuse_newer("This database", done := applied(db))
    return sorted(set(wanted) - done)


def apply(db: Connection, only: Collection[int] | None = None) -> None:
    """Applies the migrations that the database lacks: all of this release's, or only those given."""
    if db.info.server_version < OLDEST_POSTGRESQL * 10_000:
        raise PotlineError(f"Potline needs PostgreSQL {OLDEST_POSTGRESQL} or later")
    timescale.extension(db)  # refuses a database whose extension is not loaded
    known = migrations()
    wanted = known.keys() if only is None else only
    try:
        if not _pending(db, wanted):
            return
        with db.transaction():
            layout_lock.take(db)
            db.execute(
                """
                SET LOCAL statement_timeout = 0;
                CREATE SCHEMA IF NOT EXISTS potline_store;
                CREATE TABLE IF NOT EXISTS potline_store.migration (
                    number integer PRIMARY KEY, name text NOT NULL, applied_at timestamptz NOT NULL DEFAULT now()
                )
                """
            )
            for number in _pending(db, wanted):
                name, script = known[number]
                db.execute(script.encode())
                db.execute("INSERT INTO potline_store.migration VALUES (%s, %s)", [number, name])
    except psycopg.errors.InsufficientPrivilege as error:
        cause = error.diag.message_primary
        raise PotlineError(f"The database refused ({cause}): connect as the role that owns the database") from None


def migrate(db: Connection) -> None:
    """Brings a database up to this release, on TimescaleDB if it can be used. Any number may do so at once."""
    apply(db)
    timescale.convert(db)
    aggregates.build(db)
