"""Connections and transactions."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import TupleRow
from psycopg_pool import ConnectionPool

from services.errors import PotlineError, Unavailable
from services.store.migrate import migrate

Connection = psycopg.Connection[TupleRow]

# An answer is only given after the commit, so the commit must be on disk whatever the server's default.
_SESSION = """
    SELECT set_config('search_path', 'potline_store, public', false), set_config('timezone', 'UTC', false),
           set_config('jit', 'off', false), set_config('default_transaction_isolation', 'read committed', false),
           set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)
"""
_DEFAULTS = {"connect_timeout": "10", "application_name": "potline", "keepalives_idle": "30", "client_encoding": "UTF8"}


class DatabaseAway(Unavailable):
    """The database cannot be reached or cannot take a write just now. Trying again is safe."""


def _prepare(connection: Connection) -> None:
    connection.execute(_SESSION)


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
        self._options = {key: value for key, value in _DEFAULTS.items() if key not in given}
        with self.connection() as connection:
            migrate(connection)
        logging.getLogger("psycopg.pool").setLevel(logging.ERROR)
        self._pool: ConnectionPool[Connection] = ConnectionPool(
            address,
            kwargs={"autocommit": True, **self._options},
            min_size=1,
            max_size=connections,
            timeout=wait_s,
            reconnect_timeout=5,
            configure=_prepare,
            open=True,
        )

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        """A connection of its own, outside any transaction, for what cannot run in one."""
        try:
            address = psycopg.conninfo.make_conninfo(self.address, **self._options)
            with psycopg.connect(address, autocommit=True) as connection:
                _prepare(connection)
                yield connection
        except psycopg.OperationalError as error:
            raise _away(error) from None

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits when the block ends, and rolls back if it raises."""
        try:
            with ExitStack() as stack:
                yield self._begin(stack)
        except psycopg.errors.ProgramLimitExceeded:
            raise
        except (psycopg.OperationalError, psycopg.errors.ReadOnlySqlTransaction) as error:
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
