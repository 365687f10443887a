"""Copying every table out in one snapshot, and into a new database of either kind."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg
from psycopg import sql

from services.errors import PotlineError
from services.store import aggregates, backup_file, layout_lock, migrate, timescale
from services.store.backup_file import Copied, Manifest, Reader
from services.store.database import Connection

_SCHEMAS = "('potline_store', 'potline')"
_OURS = f"(SELECT oid FROM pg_class WHERE relnamespace::regnamespace::text IN {_SCHEMAS})"
_CONFIGURATION = {"potline_store.plant_version", "potline_store.source", "potline_store.gwp"}


@contextmanager
def _connected(address: str, task: str) -> Iterator[Connection]:
    """Not through Database, which migrates: a backup must leave an older schema alone, and a restore start from one."""
    try:
        with psycopg.connect(address, autocommit=True, connect_timeout=10, client_encoding="UTF8") as db:
            db.execute(
                """
                SET search_path = potline_store, public; SET synchronous_commit = on; SET statement_timeout = 0;
                SET idle_in_transaction_session_timeout = 0; SET default_transaction_isolation = 'read committed'
                """
            )
            yield db
    except psycopg.Error as error:
        # libpq's message about a malformed address repeats it, password and all.
        malformed = isinstance(error, psycopg.ProgrammingError) and not error.sqlstate
        cause = "--database is not an address such as postgresql://user@host/name" if malformed else str(error)
        raise PotlineError(f"The {task} failed: {' '.join(cause.split())}") from None


def _tables(db: Connection) -> dict[str, list[str]]:
    """By name as SQL writes it, the stored columns of each table but the list of migrations."""
    query = f"""
        SELECT format('%s.%I', relnamespace::regnamespace, relname), array_agg(attname::text ORDER BY attnum)
        FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
        WHERE c.oid IN {_OURS} AND relkind IN ('r', 'p') AND NOT relispartition AND relname <> 'migration'
        GROUP BY 1 ORDER BY 1
    """
    return dict(db.execute(query).fetchall())


def _listed(columns: list[str]) -> str:
    return ", ".join(sql.Identifier(column).as_string() for column in columns)


def back_up(address: str, path: Path) -> Manifest:
    """Writers carry on meanwhile."""
    with _connected(address, "backup") as db, backup_file.writing(path) as file:
        timescale.extension(db)  # refuses a database whose extension is not loaded
        # Before the snapshot: dropping or converting a chunk takes its rows from older snapshots too.
        layout_lock.share(db)
        with db.transaction(), db.cursor() as cursor:
            db.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            if not (migrations := migrate.applied(db)):
                raise PotlineError("This database has nothing of Potline's to back up: check its name")
            migrate.refuse_newer("This database", migrations)
            ((now,),) = db.execute("SELECT now()")
            manifest = Manifest(taken_at=now, migrations=sorted(migrations))
            for table, columns in _tables(db).items():
                with cursor.copy(f"COPY (SELECT {_listed(columns)} FROM {table}) TO STDOUT (FORMAT binary)") as rows:
                    digest = file.add(table, rows)
                manifest.tables[table] = Copied(columns=columns, rows=cursor.rowcount, sha256=digest)
            sequences = f"""
                SELECT format('%I.%I', schemaname, sequencename), last_value FROM pg_sequences
                WHERE schemaname IN {_SCHEMAS} AND last_value IS NOT NULL
            """
            manifest.sequences = dict(db.execute(sequences).fetchall())
        file.finish(manifest)
    return manifest


def _refuse_used(db: Connection, manifest: Manifest) -> None:
    """A database that has only been migrated and given a configuration is as good as new."""
    remedy = "Nothing was changed: restore into a new database, or a new --data folder."
    if tables := _tables(db):
        db.execute(f"SET LOCAL lock_timeout = '10s'; LOCK TABLE {', '.join(tables)}")
    filled = {table for table in tables if db.execute(f"SELECT FROM {table} LIMIT 1").rowcount}
    if data := sorted(filled - _CONFIGURATION):
        raise PotlineError(f"This database holds data already (in {data[0]}). {remedy}")
    if migrate.applied(db) - set(manifest.migrations):
        raise PotlineError(f"This database has a newer schema than the backup, and rows cannot go into that. {remedy}")
    # A running process would take the backup's version 1 of the configuration for the version 1 that it knows.
    others = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'potline'"
    if filled and db.execute(f"{others} AND pid <> pg_backend_pid()").rowcount:
        raise PotlineError("Potline is running on this database. Nothing was changed: stop it, and restore again.")


@contextmanager
def _rules_lifted(db: Connection) -> Iterator[None]:
    """Tables can then be filled in any order, and no trigger takes their rows for new. Keys are checked at the end."""
    rules = db.execute(
        f"""
        SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
               format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid))
        FROM pg_constraint WHERE contype = 'f' AND conparentid = 0 AND conrelid IN {_OURS}
        UNION ALL
        SELECT format('DROP TRIGGER %I ON %s', tgname, tgrelid::regclass), pg_get_triggerdef(t.oid)
        FROM pg_trigger t JOIN pg_proc p ON p.oid = tgfoid
        WHERE NOT tgisinternal AND tgparentid = 0 AND tgrelid IN {_OURS}
        AND pronamespace::regnamespace::text IN {_SCHEMAS}
        """
    ).fetchall()
    for lift, _ in rules:
        db.execute(lift)
    yield
    for _, put_back in rules:
        db.execute(put_back)


def _load(db: Connection, file: Reader) -> None:
    tables, manifest = _tables(db), file.manifest
    if {name: set(columns) for name, columns in tables.items()} != {
        name: set(copied.columns) for name, copied in manifest.tables.items()
    }:
        raise PotlineError(
            f"The tables in {file.path} are not those that its migrations make, so its database had been altered. "
            "Nothing was changed."
        )
    with _rules_lifted(db), db.cursor() as cursor:
        for table, copied in manifest.tables.items():
            db.execute(f"DELETE FROM {table}")
            with cursor.copy(f"COPY {table} ({_listed(copied.columns)}) FROM STDIN (FORMAT binary)") as rows:
                for block in file.blocks(table):
                    rows.write(block)
    for sequence, value in manifest.sequences.items():
        db.execute("SELECT setval(%s::regclass, %s)", [sequence, value])
    db.execute(f"ANALYZE {', '.join(tables)}")


@contextmanager
def checked(path: Path) -> Iterator[Reader]:
    """A backup that is whole, and that this release can restore."""
    with backup_file.reading(path) as file:
        migrate.refuse_newer(str(path), file.manifest.migrations)
        file.check()
        yield file


def restore(address: str, file: Reader) -> None:
    """All or nothing: builds the schema that the backup had, fills it, and migrates it to this release."""
    with _connected(address, "restore") as db:
        with db.transaction():
            layout_lock.take(db)
            migrate.refuse_newer("This database", migrate.applied(db))
            _refuse_used(db, file.manifest)
            migrate.apply(db, only=file.manifest.migrations)
            if migrate.applied(db) == migrate.migrations().keys():
                timescale.convert(db)  # now, so that the rows are written only once
            _load(db, file)
            migrate.apply(db)
        timescale.convert(db)
        aggregates.refresh(db)
