"""Sending to Kafka, and creating its topics."""

import logging
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from kafka import KafkaAdminClient, KafkaProducer, errors  # type: ignore[import-untyped]

from services.errors import Unavailable
from services.worker.broker import Broker, broker_at
from services.worker.envelopes import Envelope, Sender, pack
from streams.readings import Message
from streams.topics import LAYOUTS, MAX_MESSAGE_BYTES

CONNECT_S, ACKNOWLEDGE_S = 4, 8
_DAY_MS = 86_400_000
_ANONYMOUS = Sender()


class _LastRefusal(logging.Handler):
    """kafka-python raises a bare time-out for a wrong password or certificate, and tells the cause only to its log."""

    cause = ""

    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith("Bootstrap connection to") and isinstance(record.args, tuple):
            causes = (each for each in record.args if isinstance(each, Exception))
            self.cause = next((str(e) for e in causes if not isinstance(e, errors.KafkaTimeoutError)), self.cause)


_REFUSAL = _LastRefusal()


class _Admin(KafkaAdminClient):  # type: ignore[misc]
    def __init__(self, **options: object) -> None:
        try:
            super().__init__(**options)
        except errors.KafkaError:
            # When no broker answers, kafka-python leaves its thread running, and `close` believes it has none.
            self._closed = False
            self.close()
            raise


class _Client(KafkaProducer):  # type: ignore[misc]
    def abandon(self) -> None:
        """`close` alone raises when something is unsent, and leaves the thread that would send it running."""
        self._sender.force_close()
        self._sender.join(1)
        with suppress(errors.KafkaError):
            self.close(timeout=0)
        self._closed = True


class Producer:
    """Safe to share among threads. It connects when it is first needed, and afresh after each failure."""

    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self._lock = threading.Lock()
        self._client: _Client | None = None
        self._trouble = f"Kafka at {broker} has not answered yet"

    def send(self, messages: Sequence[Message], sender: Sender = _ANONYMOUS) -> None:
        """Returns once every reading is on all in-sync replicas. After Unavailable, sending them again is harmless."""
        if messages:
            self.deliver(pack(messages, sender))

    def deliver(self, envelopes: Iterable[Envelope]) -> None:
        client = self._connected()
        try:
            receipts = [
                client.send(self.broker.prefix + topic, value, key.encode(), list(headers))
                for topic, key, value, headers in envelopes
            ]
            for receipt in receipts:
                receipt.get(ACKNOWLEDGE_S)
        except (errors.KafkaError, OSError) as error:
            # What it still holds must not go out later, behind the retry of a caller who was told that it failed.
            self._discard(client)
            raise self._away(error) from None
        self._trouble = ""

    def check(self) -> None:
        """Asks the brokers for their topics, and creates those of ours that are missing."""
        limits = {"bootstrap_timeout_ms": CONNECT_S * 1000, "request_timeout_ms": ACKNOWLEDGE_S * 1000}
        _REFUSAL.cause = ""
        try:
            with _Admin(**self.broker.client_options(), **limits) as admin:
                _create_topics(admin, self.broker)
        except (errors.KafkaError, OSError) as error:
            raise self._away(error) from None
        self._trouble = ""

    def ready(self) -> None:
        """Raises Unavailable if the last `send` or `check` failed. It does not wait."""
        if trouble := self._trouble:
            raise Unavailable(trouble)

    def close(self) -> None:
        if client := self._client:
            self._discard(client)

    def _connected(self) -> _Client:
        if not self._lock.acquire(timeout=CONNECT_S):
            raise Unavailable(self._trouble or f"Kafka at {self.broker} is slow to answer")
        try:
            if self._client is None:
                self.check()
                self._client = _Client(
                    **self.broker.client_options(),
                    acks="all",
                    enable_idempotence=True,
                    compression_type="zstd",
                    batch_size=128 << 10,
                    linger_ms=5,
                    max_request_size=MAX_MESSAGE_BYTES,
                    allow_auto_create_topics=False,
                    metrics_enabled=False,
                    bootstrap_timeout_ms=CONNECT_S * 1000,
                    max_block_ms=CONNECT_S * 1000,
                    reconnect_backoff_max_ms=1000,
                )
            return self._client
        except (errors.KafkaError, OSError) as error:
            raise self._away(error) from None
        finally:
            self._lock.release()

    def _discard(self, client: _Client) -> None:
        if self._client is client:
            self._client = None
        client.abandon()

    def _away(self, error: Exception) -> Unavailable:
        cause = (_REFUSAL.cause if "Unable to bootstrap" in str(error) else "") or str(error)
        self._trouble = f"Kafka at {self.broker} is not available: {' '.join(cause.split()):.300}"
        return Unavailable(self._trouble)


def _create_topics(admin: KafkaAdminClient, broker: Broker) -> None:
    """A topic that exists is left as it is."""
    existing = set(admin.list_topics())
    for topic, layout in LAYOUTS.items():
        if (name := broker.prefix + topic) not in existing:
            configs = {
                "cleanup.policy": "delete",
                "retention.ms": str(layout.retention_days * _DAY_MS),
                "max.message.bytes": str(MAX_MESSAGE_BYTES),
            }
            options = {"num_partitions": layout.partitions, "replication_factor": broker.replicas, "configs": configs}
            with suppress(errors.TopicAlreadyExistsError):
                admin.create_topics({name: options})


@contextmanager
def kafka_producer(address: str) -> Iterator[Producer]:
    """Entering checks the address and the POTLINE_KAFKA_* variables, and needs no broker."""
    # The client logs every attempt to connect. Its failures reach the caller, once, as Unavailable.
    library = logging.getLogger("kafka")
    library.handlers, library.propagate = [_REFUSAL], False
    producer = Producer(broker_at(address))
    try:
        yield producer
    finally:
        producer.close()
