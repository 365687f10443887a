"""A real PostgreSQL for every test that needs one: the embedded server, or POTLINE_TEST_DATABASE_URL."""

import os
import uuid
from contextlib import ExitStack

import psycopg
import pytest
from hypothesis import HealthCheck, settings
from psycopg.conninfo import make_conninfo

from services.store.database import Database
from services.store.embedded import embedded_server
from tests.works import Works

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


def pytest_sessionfinish(session):
    """In CI, a skipped test is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def server_url(tmp_path_factory):
    if url := os.environ.get("POTLINE_TEST_DATABASE_URL"):
        yield url
    else:
        with embedded_server(tmp_path_factory.mktemp("postgres")) as url:
            yield url


def _databases(server_url):
    names = []

    def create():
        names.append(f"potline_test_{uuid.uuid4().hex}")
        with psycopg.connect(server_url, autocommit=True) as admin:
            admin.execute(f"CREATE DATABASE {names[-1]}")
        return make_conninfo(server_url, dbname=names[-1])

    yield create
    with psycopg.connect(server_url, autocommit=True) as admin:
        for name in names:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def _works(new_database_url):
    with ExitStack() as stack:

        def create(toml, **options):
            database = Database(new_database_url())
            stack.callback(database.close)
            return Works(database, toml, **options)

        yield create


@pytest.fixture
def new_database_url(server_url):
    """Each call gives the address of a new, empty database."""
    yield from _databases(server_url)


@pytest.fixture
def database_url(new_database_url):
    return new_database_url()


@pytest.fixture
def works(new_database_url):
    """works(toml) gives a plant with a database of its own: see tests/works.py."""
    yield from _works(new_database_url)


@pytest.fixture(scope="module")
def module_database_url(server_url):
    yield from _databases(server_url)


@pytest.fixture(scope="module")
def module_works(module_database_url):
    """As `works`, for a fixture that a whole module shares."""
    yield from _works(module_database_url)
