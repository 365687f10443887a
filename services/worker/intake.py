"""A worker's side of the ingest path: from Kafka's messages to a commit, however long the database is away."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol, TypeVar

from services.errors import Unavailable
from services.ingest.path import Ingest, batches
from services.worker.envelopes import Sender, unpack
from streams.readings import Message

RETRY_S = 1
_SIMULATED = "it is simulated, and this plant is real: check the --kafka that `potline simulate` was given"

log = logging.getLogger(__name__)
Result = TypeVar("Result")


class Delivered(Protocol):
    topic: str
    partition: int
    offset: int
    value: bytes | None
    headers: list[tuple[str, bytes | None]] | None


class Stopped(Exception):
    """The worker was told to stop while it was waiting."""


def patiently(attempt: Callable[[], Result], stop: threading.Event) -> Result:
    """Tries until what it needs is there."""
    waited = False
    while True:
        try:
            result = attempt()
        except Unavailable as error:
            if not waited:
                log.warning("Waiting, and trying again", extra={"cause": str(error)})
            waited = True
            if stop.wait(RETRY_S):
                raise Stopped from None
        else:
            if waited:
                log.info("No longer waiting")
            return result


def store(ingest: Ingest, delivered: Iterable[Delivered], stop: threading.Event) -> None:
    """Returns once all of it is committed, as readings or as rejections."""
    by_sender: dict[Sender, list[Message]] = defaultdict(list)
    for each in delivered:
        place = f"{each.topic}, partition {each.partition}, offset {each.offset}"
        sender, messages = unpack(each.value, each.headers or (), place)
        if sender.simulated and not ingest.plant.site.simulated:
            messages = [message._replace(fault=_SIMULATED) for message in messages]
        by_sender[sender] += messages
    for sender, messages in by_sender.items():
        for batch in batches(messages):
            patiently(partial(_submit, ingest, sender, batch), stop)


def _submit(ingest: Ingest, sender: Sender, batch: list[Message]) -> None:
    origin = ingest.origin("history" if sender.history else "kafka", sender.history, sender.name)
    ingest.submit(batch, origin)
