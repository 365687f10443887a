"""A persistent session, in which a message is acknowledged only once what it says is on disk."""

import threading
import time
import uuid
from pathlib import Path

from services.connectors.base import Task, log
from services.connectors.mqtt.gathering import Gathering
from services.connectors.mqtt.payloads import Payloads, Understood
from services.connectors.mqtt.session import Arrival, Session, connected, filters_of
from services.connectors.signals import SECOND_US
from services.connectors.spool import Sender, Spool
from streams.plant.connectors import Mqtt
from streams.plant.model import Plant
from streams.readings import Message

_UNACKNOWLEDGED = "nothing is acknowledged, and the broker keeps the messages as far as its own limits allow"


class MqttConnector(Task):
    def __init__(self, broker: Mqtt, plant: Plant, home: Path, spool: Spool) -> None:
        self._sender = Sender("mqtt", broker.id)
        super().__init__(str(self._sender))
        self._broker, self._home, self._spool = broker, home, spool
        self._payloads, self._gathering = Payloads(plant, broker), Gathering(plant, broker, spool, time.time())
        # It goes with the spool, so that a trial elsewhere with the same plant.toml cannot take this one's messages.
        self._client_id = broker.client_id or spool.note(self._sender, "client") or f"potline{uuid.uuid4().hex[:16]}"
        spool.set_note(self._sender, "client", self._client_id)

    def work(self, stop: threading.Event) -> None:
        self._keep([])
        with connected(self._broker, self._home, self._client_id) as session:
            self._subscribe(session)
            while not stop.is_set():
                arrivals = session.receive(0.1)
                self._keep(arrivals)
                session.acknowledge(arrivals)
                self.working()

    def _subscribe(self, session: Session) -> None:
        filters, before = filters_of(self._broker), self._spool.note(self._sender, "filters") or []
        for name in session.subscribe(filters, dropped=[name for name in before if name not in filters]):
            log.error(
                "%s: the broker refuses %r, or will not keep its messages: check its access list", self.label, name
            )
        self._spool.set_note(self._sender, "filters", list(filters))
        if before and not session.resumed:
            log.warning("%s: the broker has lost the session, so what was published meanwhile is missing", self.label)
        log.info("%s: subscribed to %d topics of %s", self.label, len(filters), self._broker.url)

    def _read(self, arrival: Arrival) -> Understood:
        """A message that could never be acknowledged would be sent again for ever, ahead of all the others."""
        try:
            return self._payloads.read(arrival.topic, arrival.payload, round(arrival.time * SECOND_US))
        except Exception as error:
            log.exception("%s: a payload could not be read, and is kept as rejected", self.label)
            fault = f"it could not be read, which is a fault in Potline: {error!r:.200}"
            return Understood([], [Message(arrival.payload, f"topic {arrival.topic:.200}", fault)])

    def _keep(self, arrivals: list[Arrival]) -> None:
        """The broker marks a message as retained only when it repeats an old one for a new subscription."""
        self._spool.require_room("readings", _UNACKNOWLEDGED)
        read = [(arrival.topic, self._read(arrival)) for arrival in arrivals if not arrival.retained]
        with self._spool.transaction():
            self._spool.put(self._sender, [message for _, understood in read for message in understood.messages])
            self._gathering.add([(topic, understood.samples) for topic, understood in read], time.time())
            self._gathering.release(time.time())
