"""Where posted and imported readings go when there is a broker.

What cannot be used is queued too, and a worker keeps it as rejected.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from services.ingest.importing import Progress, Tally, foreseen, in_batches
from services.ingest.path import Outcome, batches
from services.telemetry.ingest import QUEUED
from services.web.readings import Receipt, Sink
from services.worker.envelopes import Sender
from streams.admission import Admission
from streams.plant.model import Plant
from streams.readings import Message

if TYPE_CHECKING:
    from services.worker.producer import Producer


def into_kafka(producer: Producer) -> Sink:
    """Needs no database."""

    def sink(messages: Sequence[Message], sender: str) -> Receipt:
        for batch in batches(messages):
            producer.send(batch, Sender(sender))
            QUEUED.inc(len(batch))
        return Receipt(queued=len(messages))

    return sink


class _Queued(Tally):
    def __str__(self) -> str:
        return f"{self.stored + self.rejected:,} queued in Kafka, of which {self.rejected:,} will be rejected"


def queue_import(
    producer: Producer, plant: Plant, messages: Iterable[Message], name: str, author: str, progress: Progress
) -> Tally:
    """Each batch is also checked here, so that whoever imports hears of bad rows now, and not only from a list."""
    admission = Admission(plant)

    def send(batch: list[Message]) -> Outcome:
        producer.send(batch, Sender(author, history=name))
        usable, rejections = foreseen(admission, batch)
        return Outcome(len(usable), 0, rejections)

    return in_batches(messages, _Queued(), send, progress)
