import uuid
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from services.errors import PotlineError
from services.store import migrate, timescale
from services.store.database import Database
from tests.services.store.small_plant import has_timescaledb


def with_more(monkeypatch, *scripts):
    more = {9000 + n: (f"{9000 + n}_test.sql", script) for n, script in enumerate(scripts)}
    monkeypatch.setattr(migrate, "migrations", lambda known=migrate.migrations(): known | more)  # noqa: B008


def test_migrations_are_numbered_from_one_without_a_gap():
    numbers = sorted(migrate.migrations())
    assert numbers == list(range(1, len(numbers) + 1))


def test_starters_at_the_same_moment_all_succeed_and_convert_where_they_can(database_url):
    with ThreadPoolExecutor(4) as threads:
        databases = list(threads.map(Database, [database_url] * 4))
    for database in databases:
        database.close()
    with databases[0].connection() as db:
        assert migrate.applied(db) == set(migrate.migrations())
        if has_timescaledb(database_url):
            assert timescale.extension(db).hypertables.keys() == timescale.HYPERTABLES.keys()
        else:
            assert "shared_preload_libraries" in timescale.convert(db)


def test_a_database_from_a_newer_release_is_refused(database_url, monkeypatch):
    with monkeypatch.context() as newer:
        with_more(newer, "CREATE TABLE future (x integer)")
        Database(database_url).close()
    with pytest.raises(PotlineError, match="newer release of Potline: it has migration 9000"):
        Database(database_url)


def test_a_migration_that_fails_takes_those_before_it_back(database_url, monkeypatch):
    Database(database_url).close()
    with_more(monkeypatch, "CREATE TABLE future (x integer)", "SELECT 1 / 0")
    with pytest.raises(psycopg.errors.DivisionByZero):
        Database(database_url)
    with psycopg.connect(database_url) as db:
        assert max(migrate.applied(db)) < 9000
        assert db.execute("SELECT to_regclass('potline_store.future')").fetchall() == [(None,)]


@pytest.fixture
def ordinary_role(server_url, database_url):
    """Its name, and its address in a database of another's."""
    name = f"potline_test_{uuid.uuid4().hex}"
    with psycopg.connect(database_url, autocommit=True) as admin:
        admin.execute(f"CREATE ROLE {name} LOGIN PASSWORD 'test'")
        yield admin, name, make_conninfo(database_url, user=name, password="test")
        admin.execute(f"REASSIGN OWNED BY {name} TO CURRENT_USER; DROP OWNED BY {name}; DROP ROLE {name}")


def test_a_role_that_may_not_create_tables_is_told_so(ordinary_role):
    with pytest.raises(PotlineError, match="connect as the role that owns the database"):
        Database(ordinary_role[2])


def test_a_role_that_may_not_create_the_extension_works_without_it(ordinary_role, monkeypatch):
    admin, name, address = ordinary_role
    admin.execute("DROP EXTENSION IF EXISTS timescaledb")
    admin.execute(f"GRANT CREATE ON DATABASE {admin.info.dbname} TO {name}")
    with monkeypatch.context() as patch:
        patch.setenv("POTLINE_TIMESCALEDB", "off")
        Database(address).close()
    admin.execute(f"REVOKE CREATE ON DATABASE {admin.info.dbname} FROM {name}")
    database = Database(address)
    database.close()
    with database.connection() as db:
        expected = "permission denied" if has_timescaledb(address) else "shared_preload_libraries"
        assert expected in timescale.convert(db)
        assert timescale.extension(db) is None
