from contextlib import ExitStack

import pytest

from services.store.database import Database
from tests.alerting import webhook
from tests.works import Works


@pytest.fixture(scope="module")
def database(module_database_url):
    database = Database(module_database_url())
    yield database
    database.close()


@pytest.fixture
def plant(database):
    """As `works`, on one database that is emptied for each plant, which is quicker than making another."""

    def create(toml, now=None):
        with database.transaction() as db:
            query = "SELECT tablename FROM pg_tables WHERE schemaname = 'potline_store' AND tablename <> 'migration'"
            tables = [table for (table,) in db.execute(query)]
            db.execute("SET LOCAL session_replication_role = replica")
            db.execute("; ".join(f"DELETE FROM {table}" for table in tables))
        return Works(database, toml, now)

    return create


@pytest.fixture
def new_hook():
    with ExitStack() as stack:
        yield lambda: stack.enter_context(webhook())


@pytest.fixture
def hook(new_hook):
    return new_hook()
