"""One connection to a broker, driven from the caller's thread. Nothing is acknowledged unless the caller says so."""

import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from services.connectors.base import password_of, read_named, secret
from services.errors import PotlineError, Unavailable
from streams.plant.connectors import Mqtt

MESSAGES_AT_ONCE, BYTES_AT_ONCE = 1000, 8_000_000


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    time: float
    id: int
    qos: int


def filters_of(broker: Mqtt) -> dict[str, int]:
    """Each with its QoS. A payload with no time is not queued for later, when it would be given the wrong one."""
    untimed = {rule.filter for rule in broker.rules if rule.time is False}
    return {name: int(name not in untimed) for name in (*broker.readings, *(rule.filter for rule in broker.rules))}


def tls_of(broker: Mqtt, home: Path) -> ssl.SSLContext | None:
    """The broker's certificate and name are always checked."""
    if not broker.tls:
        return None
    for key in ("ca_certificate", "certificate", "private_key"):
        if name := getattr(broker, key):
            read_named(home, key, name)
    phrase = secret("private_key_password", broker.private_key_password)
    try:
        context = ssl.create_default_context(cafile=home / broker.ca_certificate if broker.ca_certificate else None)
        if broker.certificate and broker.private_key:
            context.load_cert_chain(home / broker.certificate, home / broker.private_key, lambda: phrase or "")
    except ssl.SSLError:
        raise PotlineError(
            "ca_certificate, certificate and private_key are PEM files, the key is the certificate's, and "
            "private_key_password opens it: one of these is not so"
        ) from None
    return context


class Session:
    def __init__(self, broker: Mqtt, client: Client) -> None:
        self._broker, self._client = broker, client
        self._arrivals: list[Arrival] = []
        self._answer: ReasonCode | None = None
        self._granted: list[ReasonCode] | None = None
        self.resumed = False
        """Whether the broker had kept this client's session, and so its messages."""
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._subscribed, self._arrived

    def _connected(self, _: Client, __: Any, flags: ConnectFlags, answer: ReasonCode, ___: object) -> None:
        self._answer, self.resumed = answer, flags.session_present

    def _subscribed(self, _: Client, __: Any, ___: int, granted: list[ReasonCode], ____: object) -> None:
        self._granted = granted

    def _arrived(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "(not UTF-8)"
        self._arrivals.append(
            Arrival(topic, bytes(message.payload), message.retain, time.time(), message.mid, message.qos)
        )

    def _turn(self, wait_s: float) -> None:
        """Reads at most one packet."""
        failed = self._client.loop(wait_s)
        if self._answer is not None and self._answer.is_failure:
            raise Unavailable(f"{self._broker.url} answered '{self._answer}': check user, password and client_id")
        if failed:
            raise Unavailable(f"the connection to {self._broker.url} was lost")

    def subscribe(self, filters: Mapping[str, int], dropped: list[str]) -> list[str]:
        """Returns the filters that the broker refuses, or grants at a lower QoS."""
        deadline, asked = time.monotonic() + self._broker.timeout_s, False
        while self._granted is None:
            if time.monotonic() > deadline:
                raise Unavailable(f"{self._broker.url} did not answer within {self._broker.timeout_s:g} s")
            self._turn(0.1)
            if self._answer is not None and not asked:
                if dropped:
                    self._client.unsubscribe(dropped)
                self._client.subscribe(list(filters.items()))
                asked = True
        answers = zip(filters.items(), self._granted, strict=False)
        return [name for (name, qos), granted in answers if granted.is_failure or granted.value < qos]

    def receive(self, wait_s: float) -> list[Arrival]:
        """Waits for one message, and takes those that have come with it."""
        count, size = len(self._arrivals), 0
        self._turn(0 if count else wait_s)
        while count < len(self._arrivals) < MESSAGES_AT_ONCE and size < BYTES_AT_ONCE:
            count, size = len(self._arrivals), size + len(self._arrivals[-1].payload)
            self._turn(0.002)
        arrivals, self._arrivals = self._arrivals, []
        return arrivals

    def acknowledge(self, arrivals: list[Arrival]) -> None:
        for arrival in arrivals:
            self._client.ack(arrival.id, arrival.qos)


@contextmanager
def connected(broker: Mqtt, home: Path, client_id: str | None) -> Iterator[Session]:
    """With no `client_id`, the broker keeps nothing, and the connector's own session is not disturbed."""
    client = Client(CallbackAPIVersion.VERSION2, client_id or "", clean_session=not client_id, manual_ack=True)
    client.connect_timeout = broker.timeout_s
    if broker.user:
        client.username_pw_set(broker.user, password_of(broker, home))
    if context := tls_of(broker, home):
        client.tls_set_context(context)
    session, address = Session(broker, client), urlsplit(broker.url)
    try:
        port = address.port or (8883 if broker.tls else 1883)
        client.connect(str(address.hostname), port, keepalive=max(5, round(broker.timeout_s)))
    except ssl.SSLCertVerificationError as error:
        raise Unavailable(f"{broker.url} is not trusted: {error.verify_message}: check ca_certificate") from None
    except OSError as error:
        raise Unavailable(f"{broker.url} cannot be reached: {error}") from None
    try:
        yield session
    finally:
        client.disconnect()
        if socket := client.socket():
            socket.close()
