"""Connections and transactions."""

import json
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.pq import TransactionStatus
from psycopg.rows import TupleRow
from psycopg_pool import ConnectionPool

from services.errors import PotlineError, Unavailable
from services.store.migrate import migrate
from services.store.watchful import WatchfulConnection

Connection = psycopg.Connection[TupleRow]

# An answer is only given after the commit, so the commit must be on disk whatever the server's default.
_SESSION = """
    SELECT set_config('search_path', 'potline_store, public', false), set_config('timezone', 'UTC', false),
           set_config('jit', 'off', false), set_config('default_transaction_isolation', 'read committed', false),
           set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)
"""
# The server must not keep the locks of a client that is gone: by its own defaults it would for two hours, and behind a
# proxy for ever. What the address or the administrator has set stands.
_UNLESS_SET = """
    SELECT set_config(name, %s::jsonb ->> name, false) FROM pg_settings WHERE name = ANY(%s) AND source = 'default'
"""
_GONE = {"tcp_keepalives_idle": "30", "tcp_keepalives_interval": "10", "tcp_keepalives_count": "3"}
_IDLE = {"idle_in_transaction_session_timeout": "1min"}
_DEFAULTS = {"connect_timeout": "10", "application_name": "potline", "keepalives_idle": "30", "client_encoding": "UTF8"}


class DatabaseAway(Unavailable):
    """The database cannot be reached or cannot take a write just now. Trying again is safe."""


def _is_outage(error: psycopg.Error) -> bool:
    """Whatever its code, an error that ends the session or the server says nothing against what was sent."""
    return isinstance(error, psycopg.OperationalError) or error.diag.severity_nonlocalized in ("FATAL", "PANIC")


def _away(error: psycopg.Error) -> DatabaseAway:
    return DatabaseAway(f"The database is not available: {' '.join(str(error).split())}")


class Database:
    """A pool of connections to a database that has been brought up to this release's schema."""

    def __init__(self, address: str, *, connections: int = 8, wait_s: float = 5) -> None:
        try:
            given = conninfo_to_dict(address)
        except psycopg.ProgrammingError:
            # libpq's own message would repeat the address, password and all.
            raise PotlineError("--database is not an address such as postgresql://user@host/name") from None
        self.address = address
        self._in_full = make_conninfo(address, **{key: value for key, value in _DEFAULTS.items() if key not in given})
        with self.connection() as connection:
            migrate(connection)
        logging.getLogger("psycopg.pool").setLevel(logging.ERROR)
        self._pool: ConnectionPool[WatchfulConnection] = ConnectionPool(
            self._in_full,
            connection_class=WatchfulConnection,
            kwargs={"autocommit": True},
            min_size=1,
            max_size=connections,
            timeout=wait_s,
            reconnect_timeout=5,
            configure=lambda connection: self._prepare(connection, _GONE | _IDLE),
            open=True,
        )

    def _prepare(self, connection: WatchfulConnection, limits: dict[str, str]) -> None:
        connection.watch_through(self._in_full)
        connection.execute(_SESSION)
        connection.execute(_UNLESS_SET, [json.dumps(limits), list(limits)])

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        """A connection of its own, outside any transaction, for what cannot run in one."""
        try:
            with WatchfulConnection.connect(self._in_full, autocommit=True) as connection:
                self._prepare(connection, _GONE)
                yield connection
        except psycopg.Error as error:
            if not _is_outage(error):
                raise
            raise _away(error) from None

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits when the block ends, and rolls back if it raises. The server ends one that is idle for a minute."""
        try:
            with ExitStack() as stack:
                yield (connection := self._begin(stack))
                # If the block caught the error that ended the transaction, psycopg would leave as after a commit.
                if connection.closed:
                    raise psycopg.OperationalError("the connection was lost before the commit")
                if connection.pgconn.transaction_status == TransactionStatus.INERROR:
                    raise psycopg.errors.InFailedSqlTransaction("the transaction failed, and cannot be committed")
        except psycopg.errors.ProgramLimitExceeded:
            raise
        except psycopg.Error as error:
            if not (_is_outage(error) or isinstance(error, psycopg.errors.ReadOnlySqlTransaction)):
                raise
            raise _away(error) from error

    def _begin(self, stack: ExitStack) -> Connection:
        """After the server restarts, every idle connection is dead: BEGIN finds that out, and takes the next."""
        while True:
            with ExitStack() as attempt:
                connection = attempt.enter_context(self._pool.connection())
                try:
                    attempt.enter_context(connection.transaction())
                except psycopg.OperationalError:
                    connection.close()
                    continue
                stack.enter_context(attempt.pop_all())
                return connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A transaction that only reads, and sees the database as it was at one moment."""
        with self.transaction() as connection:
            connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            connection.execute("SET LOCAL idle_in_transaction_session_timeout = '1h'")  # it holds up no writer
            yield connection

    def ping(self) -> None:
        with self.transaction() as connection:
            connection.execute("SELECT 1")

    def close(self) -> None:
        self._pool.close()


@contextmanager
def open_database(*, url: str | None, data: Path) -> Iterator[Database]:
    """The server at `url`, or else the embedded one in the folder `data`."""
    with ExitStack() as stack:
        if not url:
            from services.store.embedded import embedded_server

            url = stack.enter_context(embedded_server(data))
        database = Database(url)
        stack.callback(database.close)
        yield database
