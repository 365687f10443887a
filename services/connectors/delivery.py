"""Draining the spool. An entry leaves it only once it is safe elsewhere, and sending one twice is harmless."""

import os
import threading
from collections.abc import Sequence
from hashlib import sha256

from services.connectors.base import Task, log
from services.connectors.destinations import Destination, Refused
from services.connectors.spool import Entry, Sender, Spool
from services.errors import Unavailable
from streams.readings import Message

IDLE_S = 0.25
EXCERPT_BYTES = 500


class Delivery(Task):
    def __init__(self, spool: Spool, destination: Destination) -> None:
        super().__init__("Delivery of the spool's readings")
        self._spool, self._destination = spool, destination

    def work(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if not self.deliver():
                stop.wait(IDLE_S)

    def deliver(self) -> int:
        """Sends the oldest batch, each connector's in its order. Returns how many there were."""
        by_sender: dict[Sender, list[Entry]] = {}
        for entry in self._spool.oldest("readings"):
            by_sender.setdefault(entry.sender, []).append(entry)
        for sender, entries in by_sender.items():
            self.send(sender, [entry.message for entry in entries])
            self._spool.remove(entries)
            self.working()
        return sum(map(len, by_sender.values()))

    def send(self, sender: Sender, messages: Sequence[Message]) -> None:
        """Halving finds a message that is refused for good, so that it cannot hold up the others."""
        try:
            self._destination.send(sender, messages)
        except Refused as refusal:
            if len(messages) == 1:
                self._set_aside(sender, messages[0], str(refusal))
            else:
                self.send(sender, messages[: len(messages) // 2])
                self.send(sender, messages[len(messages) // 2 :])

    def _set_aside(self, sender: Sender, message: Message, refusal: str) -> None:
        """A short rejection goes in its place. If that is refused too, the fault is not the message's, and it stays."""
        kept = self._spool.folder / "refused" / sha256(message.payload).hexdigest()[:16]
        fault = f"it could not be delivered: {refusal}. The whole of it is in {kept}"
        try:
            self._destination.send(sender, [Message(message.payload[:EXCERPT_BYTES], message.place, fault)])
        except Refused:
            raise Unavailable(refusal) from None
        kept.parent.mkdir(exist_ok=True)
        with kept.open("wb") as file:
            file.write(message.payload)
            file.flush()
            os.fsync(file.fileno())
        log.error("%s, %r: %s", sender, message.place, fault)
