"""What a running service repeats, beside taking readings."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from services.background import every
from services.ingest.path import Ingest
from services.store import outbox
from services.store.database import Database
from services.worker.envelopes import Envelope

if TYPE_CHECKING:
    from services.worker.producer import Producer

CLOCK_S, WATCH_S, RELAY_S = 5, 5, 0.25
RELAYED_AT_ONCE = 500


def clock(ingest: Ingest) -> AbstractContextManager[None]:
    return every(CLOCK_S, ingest.advance, "Closing hours")


def watching(producer: Producer) -> AbstractContextManager[None]:
    """Keeps `producer.ready` true to life while nothing is being sent."""
    return every(WATCH_S, producer.check, "Reaching Kafka")


def relay(database: Database, producer: Producer) -> int:
    """Sends the outbox's oldest messages, and returns how many. If the commit fails, they will be sent again."""
    with database.transaction() as db:
        if waiting := outbox.claim(db, RELAYED_AT_ONCE):
            producer.deliver(Envelope(message.topic, message.key, message.value) for message in waiting)
            outbox.delete(db, waiting)
    return len(waiting)


def relaying(database: Database, producer: Producer) -> AbstractContextManager[None]:
    def relay_some() -> None:
        # Bounded, so that a long backlog does not hold up a worker that is told to stop.
        for _ in range(20):
            if relay(database, producer) < RELAYED_AT_ONCE:
                return

    return every(RELAY_S, relay_some, "Relaying the outbox")
