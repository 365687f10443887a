"""A connection that does not wait for ever for an answer that will never come.

Keepalives find a machine that is gone, but not a proxy or a tunnel that is up and passes nothing. A limit on a query's
time would also end honest work, such as waiting for a recalculation. So after a silence, a second connection asks the
server whether it is still at work for this one.
"""

import logging
import os
import socket
import time
from contextlib import suppress
from datetime import datetime
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.rows import TupleRow

QUIET_S = 5.0
UNANSWERED = 3
"""After this many silences in a row about which the server could not be asked, the connection is given up."""

# A backend that has long been waiting to read from a client which is itself waiting has lost that client. One that is
# stuck in the middle of a statement is "active", which idle_in_transaction_session_timeout does not cover.
_AT_WORK = """
    WITH own AS (
        SELECT pid, wait_event = 'ClientRead' AND state_change < clock_timestamp() - make_interval(secs => %(quiet)s)
            AS lost
        FROM pg_stat_activity WHERE pid = %(pid)s AND coalesce(backend_start <= %(began)s, true)
    ), stuck AS (
        SELECT pid FROM own WHERE lost AND pid <> pg_backend_pid()
        UNION ALL
        SELECT a.pid FROM own, pg_stat_activity a
        WHERE a.pid = ANY(pg_blocking_pids(own.pid)) AND a.state = 'active' AND a.wait_event = 'ClientRead'
        AND a.application_name = current_setting('application_name') AND a.usename = session_user
        AND a.state_change < clock_timestamp() - make_interval(secs => %(stuck)s)
    )
    SELECT EXISTS (SELECT FROM own WHERE lost IS NOT TRUE), (SELECT count(pg_terminate_backend(pid)) FROM stuck)
"""

log = logging.getLogger(__name__)
Result = TypeVar("Result")


class WatchfulConnection(psycopg.Connection[TupleRow]):
    """One that is given up fails as any broken connection does, and its backend is ended to free its locks."""

    _address = ""
    _backend: tuple[int, datetime] | None = None

    def watch_through(self, address: str) -> None:
        """Until this is called, it has nobody to ask. The server's own word on the pid holds behind a pooler too."""
        (self._backend,) = self.execute("SELECT pg_backend_pid(), clock_timestamp()")
        self._address = address

    def wait(self, gen: PQGen[Result], *args: Any, **options: Any) -> Result:
        return super().wait(self._watched(gen), *args, **options)

    def _watched(self, exchange: PQGen[Result]) -> PQGen[Result]:
        """psycopg resumes an exchange several times a second, with no event if the socket has none."""
        heard, unanswered, lost = time.monotonic(), 0, False
        try:
            wanted = next(exchange)
            while True:
                if event := (yield wanted):
                    heard, unanswered, lost = time.monotonic(), 0, False
                elif lost:  # a turn later, in case the answer came while the server was being asked
                    self._give_up()
                elif time.monotonic() - heard > QUIET_S:
                    at_work = self._is_at_work()
                    unanswered = unanswered + 1 if at_work is None else 0
                    heard, lost = time.monotonic(), at_work is False or unanswered >= UNANSWERED
                wanted = exchange.send(event)
        except StopIteration as end:
            result: Result = end.value
            return result

    def _is_at_work(self) -> bool | None:
        """None if the server is silent too. One that refuses, as when it has too many clients, may well be at work."""
        if self._backend is None:
            return None
        values = {"pid": self._backend[0], "began": self._backend[1], "quiet": QUIET_S / 2, "stuck": 12 * QUIET_S}
        try:
            asking = WatchfulConnection.connect(self._address, autocommit=True, prepare_threshold=None)
        except psycopg.OperationalError as error:
            return None if isinstance(error, psycopg.errors.ConnectionTimeout) else True
        try:
            with asking:
                ((at_work, _),) = asking.execute(_AT_WORK, values)
        except psycopg.Error as error:
            return True if error.sqlstate else None
        return bool(at_work)

    def _give_up(self) -> None:
        log.warning("A connection to the database has gone silent, and is given up")
        with suppress(OSError), socket.socket(fileno=os.dup(self.pgconn.socket)) as own:
            own.shutdown(socket.SHUT_RDWR)
