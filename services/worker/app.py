"""The Faust app: an agent for each input topic."""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Any, cast

import faust
from aiokafka.errors import KafkaConnectionError  # type: ignore[import-untyped]
from faust.app import BootStrategy
from mode import CrashingSupervisor

from services.errors import PotlineError, Unavailable
from services.worker.backlog import Backlog
from services.worker.broker import Broker
from services.worker.consumer import Consumer, briefly
from services.worker.intake import Delivered, Stopped
from streams.topics import INPUTS

GROUP = "potline"
GATHER_S, GATHER_MESSAGES = 0.1, 5000
"""What has come by then joins the backlog. A batch is small when messages trickle in and large when they pile up."""
DRAIN_S = 15

log = logging.getLogger(__name__)

Store = Callable[[Sequence[Delivered]], None]


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False


class _App(faust.App):
    BootStrategy = _ConsumerOnly
    logger = logging.getLogger("faust.app")


def _credentials(broker: Broker) -> Any:
    if login := broker.login:
        return faust.SASLCredentials(
            username=login.username, password=login.password, mechanism=login.mechanism, ssl_context=broker.tls
        )
    return faust.SSLCredentials(broker.tls) if broker.tls else None


def _new_app(broker: Broker, folder: str) -> faust.App:
    app = _App(
        broker.prefix + GROUP,
        loop=asyncio.get_running_loop(),
        broker=[f"kafka://{server}" for server in broker.servers],
        broker_credentials=_credentials(broker),
        broker_client_id="potline-worker",
        broker_session_timeout=broker.session_s,
        broker_heartbeat_interval=1,
        broker_request_timeout=broker.session_s + 20,
        broker_rebalance_timeout=broker.session_s,
        broker_commit_interval=1,
        broker_max_poll_records=16,
        consumer_auto_offset_reset="earliest",
        consumer_max_fetch_size=512 << 10,
        datadir=folder,
        key_serializer="raw",
        value_serializer="raw",
        stream_buffer_maxsize=100_000,  # never reached: the consumer holds back by bytes
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    app.transport.Consumer = Consumer  # type: ignore[misc]
    return app


def _agent(consumer: Consumer, backlog: Backlog) -> Callable[[Any], Any]:
    async def gather(stream: Any) -> None:
        # Faust gathers nothing while this loop's body runs, so the storing is left to another task.
        async for events in stream.noack_take(GATHER_MESSAGES, within=GATHER_S):
            backlog.add((event.message for event in events), consumer.ledger)

    return gather


class Agents:
    """`store` blocks until a batch is committed. Any failure of it ends the run: Faust's own supervisor would go on."""

    def __init__(self, broker: Broker, store: Store, stop: threading.Event) -> None:
        self.broker, self.store, self.stop = broker, store, stop
        self.consumer: Consumer | None = None
        self._failure: BaseException | None = None

    def run(self) -> None:
        """Returns once `stop` is set and what was fetched is stored. After Unavailable, it may be run again."""
        self._failure = None
        # Faust logs tables of its own state as warnings, and aiokafka each attempt to reconnect as an error.
        for name, level in (("faust", logging.ERROR), ("mode", logging.ERROR), ("aiokafka", logging.CRITICAL)):
            logging.getLogger(name).setLevel(level)
        with TemporaryDirectory(prefix="potline-worker-") as folder:
            # asyncio.run would wait for every task to end, and Faust's do not while the broker is away.
            asyncio.new_event_loop().run_until_complete(self._run(folder))
        if not self.stop.is_set():
            raise Unavailable(f"Kafka at {self.broker} went away before the worker had joined its group")
        if self._failure and not isinstance(self._failure, Stopped):
            raise PotlineError(f"The worker has stopped, with nothing lost, because of {self._failure!r:.300}")

    async def _run(self, folder: str) -> None:
        app = _new_app(self.broker, folder)
        self.consumer = consumer = cast(Consumer, app.consumer)
        storing = []
        for name in INPUTS:
            topic = app.topic(self.broker.prefix + name, acks=False, value_type=bytes, allow_empty=True)
            app.agent(topic, name=name, supervisor_strategy=CrashingSupervisor)(_agent(consumer, backlog := Backlog()))
            storing.append(asyncio.create_task(self._store_batches(consumer, backlog)))
        starting = asyncio.ensure_future(app.start())
        while not (self.stop.is_set() or self._failure):
            await asyncio.sleep(0.1)
            self._failure = self._failure or app.crash_reason or (starting.exception() if starting.done() else None)
        if consumer.joined or not isinstance(self._failure, KafkaConnectionError):
            self.stop.set()
            await self._drain(consumer)
        logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # it would list each task that is left behind
        await briefly(app.stop())

    async def _store_batches(self, consumer: Consumer, backlog: Backlog) -> None:
        """Ends at the first failure: a later batch must not overtake that one."""
        thread = ThreadPoolExecutor(1, "store")
        try:
            while True:
                messages = await backlog.take()
                await asyncio.wrap_future(thread.submit(self.store, messages))
                consumer.stored(messages)
        except Exception as error:
            if not isinstance(error, Stopped):
                log.exception("A batch could not be stored")
            self._failure = self._failure or error

    async def _drain(self, consumer: Consumer) -> None:
        consumer.draining = True
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_S):
                while consumer.ledger.weight and not self._failure:
                    await asyncio.sleep(0.05)
        await briefly(consumer.force_commit())
        log.info("Stopping", extra={"drained": not consumer.ledger.weight})
