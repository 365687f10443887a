"""Transactions, on connections that break or go silent."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from services.store import watchful
from services.store.database import Database, DatabaseAway
from tests.faults.links import Link
from tests.polling import eventually

LOCK = "SELECT pg_advisory_xact_lock(1)"


@pytest.fixture(scope="module")
def direct(module_database_url):
    with closing(Database(module_database_url())) as database:
        yield database


@pytest.fixture
def link(direct):
    with direct.connection() as db:
        host, port = db.info.host, db.info.port
    with closing(Link(f"{host}/.s.PGSQL.{port}" if host.startswith("/") else (host, port))) as link:
        yield link


@pytest.fixture
def through(direct, link):
    """Opens the database through the link."""
    return lambda **options: closing(
        Database(make_conninfo(direct.address, host="127.0.0.1", port=link.port, **options), wait_s=60)
    )


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(watchful, "QUIET_S", 0.3)


def is_free(database):
    with database.transaction() as db:
        return db.execute("SELECT pg_try_advisory_xact_lock(1)").fetchone()[0]


def test_a_silent_connection_is_given_up_and_its_locks_are_freed(direct, link, through, impatient):
    def commit_into_silence(database):
        with database.transaction() as db:
            db.execute(LOCK)
            link.silence()

    with through() as database:
        with pytest.raises(DatabaseAway):
            commit_into_silence(database)
        eventually(lambda: is_free(direct), 30)
        database.ping()


def test_a_connection_is_given_up_when_nothing_at_all_answers(link, through, impatient, monkeypatch):
    monkeypatch.setattr(watchful, "UNANSWERED", 1)

    def ask_while_stalled(database):
        with database.transaction() as db, link.stalled():
            db.execute("SELECT 1")

    with through(connect_timeout=2) as database, pytest.raises(DatabaseAway):
        ask_while_stalled(database)


def test_a_long_wait_for_a_lock_is_not_taken_for_silence(direct, impatient):
    def wait():
        with direct.transaction() as db:
            return db.execute(LOCK).rowcount

    with ThreadPoolExecutor(1) as thread:
        with direct.transaction() as db:
            db.execute(LOCK)
            waiting = thread.submit(wait)
            db.execute("SELECT pg_sleep(1.5)")
        assert waiting.result() == 1


def test_the_server_is_told_to_end_an_idle_transaction_after_a_minute(direct):
    with direct.transaction() as db:
        assert db.execute("SHOW idle_in_transaction_session_timeout").fetchone() == ("1min",)


def test_a_transaction_that_was_ended_for_idling_can_be_tried_again(direct, through):
    def idle(database):
        with database.transaction() as db:
            db.execute(f"{LOCK}; SET LOCAL idle_in_transaction_session_timeout = '50ms'")
            eventually(lambda: is_free(direct), 30)
            db.execute("SELECT 1")

    with through() as database, pytest.raises(DatabaseAway):
        idle(database)


def test_an_error_that_ends_the_session_is_an_outage_whatever_its_code(direct):
    # exit_on_error makes it FATAL. A failed write to the log ends a session with a code that is as unforeseen.
    with pytest.raises(DatabaseAway, match="division by zero"), direct.transaction() as db:
        db.execute("SET exit_on_error = on; SELECT 1 / 0")


def test_a_limit_in_the_address_stands(through):
    with through(options="-c idle_in_transaction_session_timeout=7min") as database, database.transaction() as db:
        assert db.execute("SHOW idle_in_transaction_session_timeout").fetchone() == ("7min",)


@pytest.mark.parametrize(
    ("statement", "raised"),
    [("SELECT pg_terminate_backend(pg_backend_pid())", DatabaseAway), ("SELECT 1 / 0", psycopg.InternalError)],
)
def test_a_transaction_whose_failure_was_caught_does_not_pass_for_committed(direct, statement, raised):
    with pytest.raises(raised), direct.transaction() as db, suppress(psycopg.Error):
        db.execute(statement)
