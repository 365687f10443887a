"""The lock on the layout of the tables. Migrations and TimescaleDB's upkeep take it alone, and a backup shares it."""

from collections.abc import Callable
from contextlib import suppress

import psycopg
from psycopg.errors import DeadlockDetected, LockNotAvailable
from psycopg.rows import TupleRow

_KEY = "x'706F746C'::integer, 0"


def take(db: psycopg.Connection[TupleRow]) -> None:
    """Waits for it, and holds it until the transaction ends."""
    db.execute(f"SELECT pg_advisory_xact_lock({_KEY})")


def share(db: psycopg.Connection[TupleRow]) -> None:
    """Waits for it, and holds it until the connection is closed."""
    db.execute(f"SELECT pg_advisory_lock_shared({_KEY})")


def if_idle(db: psycopg.Connection[TupleRow], work: Callable[[], object]) -> None:
    """Does work that can wait, in a transaction that is abandoned if this lock or a table's is not soon free.

    It gives up well within deadlock_timeout, so that a batch of readings does not lose a deadlock to it.
    """
    with suppress(LockNotAvailable, DeadlockDetected), db.transaction():
        db.execute("SET LOCAL lock_timeout = '200ms'")
        take(db)
        work()
