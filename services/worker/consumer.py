"""Faust's consumer, with the offsets in our own hands.

Faust's acknowledgements cannot be relied on, even when they are given by hand. Around a rebalance it drops queued
messages and acknowledges some unseen, and it commits the first run of acknowledged offsets whatever came before it.
So the topics have `acks=False`, and what is committed comes from a Ledger. This leans on Faust 0.15's internals.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Iterable
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition  # type: ignore[import-untyped]
from aiokafka.errors import IllegalStateError, KafkaError  # type: ignore[import-untyped]
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from mode.threads import WorkerThread

from services.worker.intake import Delivered
from services.worker.ledger import Ledger

HELD_BYTES = 12 << 20
"""No more is fetched while this much is unstored. It bounds memory, and the size of a batch."""
MESSAGE_OVERHEAD_BYTES = 1500
TAKEN_AT_ONCE_BYTES = 3 << 20
FETCH_WAIT_MS = 100
SURVEY_S = 2
LEAVE_S = 3

log = logging.getLogger(__name__)


async def briefly(work: Awaitable[object]) -> None:
    """For the steps of stopping. While the broker is away they neither end nor let themselves be cancelled."""
    await asyncio.wait([asyncio.ensure_future(work)], timeout=LEAVE_S)


class _Daemon(WorkerThread):
    """Does not keep the process alive."""

    def start(self) -> None:
        self.daemon = True
        super().start()

    def stop(self) -> None:
        self.is_stopped.wait(1)


class _Thread(driver.AIOKafkaConsumerThread):
    logger = logging.getLogger("faust.consumer")
    Worker = _Daemon

    async def on_thread_stop(self) -> None:
        await briefly(super().on_thread_stop())

    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        client = super()._create_worker_consumer(transport)
        # A fetch of the idle partitions holds up the next one of a busy partition, and Faust has it wait 1.5 s.
        client._fetch_max_wait_ms = FETCH_WAIT_MS
        client._isolation_level = "read_committed"
        return client


class Consumer(driver.Consumer):
    """Fetching, rewinding and surveying all happen in the fetcher's one task, so none of them overlaps another."""

    logger = logging.getLogger("faust.consumer")

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.ledger: Ledger[TP] = Ledger({})
        self.lag: dict[TP, int] = {}
        self.joined = self.draining = False
        self._rewind = True
        self._committed: dict[TP, int] = {}
        self._surveyed_at = 0.0
        self._room = asyncio.Event()

    def stored(self, messages: Iterable[Delivered]) -> None:
        """The acknowledgement."""
        for message in messages:
            self.ledger.stored(TP(message.topic, message.partition), message.offset)
        self._room.set()
        self._measure_lag()

    async def force_commit(self, topics: object = None, start_new_transaction: bool = True) -> bool:
        """Faust calls this every commit interval. A commit that fails costs a replay, and nothing else."""
        if self._rewind:  # the ledger is of an earlier assignment, perhaps of a topic that has since been made anew
            return False
        assigned, committed = self.assignment(), self._committed
        offsets = {tp: at for tp, at in self.ledger.offsets().items() if tp in assigned and at != committed.get(tp)}
        if not offsets:
            return False
        try:
            await self._in_thread(self._client.commit, {TopicPartition(*tp): at for tp, at in offsets.items()})
        except KafkaError as error:
            log.info(
                "Offsets were not committed, so some messages may come again", extra={"cause": type(error).__name__}
            )
            return False
        committed.update(offsets)
        return True

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.lag, self._rewind = {}, True
        await super().on_partitions_revoked(revoked)

    async def perform_seek(self) -> None:
        """Faust calls this whenever it may have dropped messages. Its own skips a partition with no commit."""
        self._rewind = True
        self.joined = True

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would log an error for every partition that is merely quiet."""

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    @property
    def _client(self) -> AIOKafkaConsumer:
        return self._thread._ensure_consumer()

    async def _in_thread(self, function: Any, *args: object) -> Any:
        """The client lives in a thread of its own. Faust would log what it raises there, so it is handed over."""

        async def attempt() -> tuple[object, Exception | None]:
            try:
                return await function(*args), None
            except Exception as error:
                return None, error

        result, error = await self._thread.call_thread(attempt)
        if error:
            raise error
        return result

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        if self.app.rebalancing or self.draining:
            await asyncio.sleep(0.05)
            return {}
        full = self.ledger.weight >= HELD_BYTES
        try:
            if self._rewind:
                await self._start_again()
                return {}
            if time.monotonic() - self._surveyed_at > SURVEY_S:
                await self._survey(full)
        except KafkaError:  # a rebalance took a partition away meanwhile, or the broker is away
            self._rewind = True
            await asyncio.sleep(0.5)
            return {}
        if full:
            self._room.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._room.wait(), timeout)
            return {}
        fetched = await super()._getmany(active_partitions, timeout)
        heaviest = 0
        for records in fetched.values():
            for record in records:
                weight = len(record.value or b"") + sum(len(text or b"") for _, text in record.headers)
                weight += MESSAGE_OVERHEAD_BYTES
                self.ledger.fetched(TP(record.topic, record.partition), record.offset, weight)
                heaviest = max(heaviest, weight)
        if heaviest:
            # The client counts what it hands over in messages, and one may hold a reading or a hundred scans.
            self._client._max_poll_records = min(
                2 * self._client._max_poll_records, 1 + TAKEN_AT_ONCE_BYTES // heaviest, 500
            )
        # Faust drops a message whose offset is lower than one it has seen, as they all are in a topic made anew.
        self._read_offset.clear()
        return fetched

    async def _start_again(self) -> None:
        self._rewind, self.ledger = False, Ledger({})
        positions = await self._in_thread(_seek_to_committed, self._client)
        self.ledger, self._committed = Ledger(positions), {}
        log.info("Reading from the committed offsets", extra={"partitions": len(positions)})

    async def _survey(self, full: bool) -> None:
        self._surveyed_at = time.monotonic()
        for partition, position in (await self._in_thread(_positions, self._client, full)).items():
            self.ledger.reached(partition, position)
        self._measure_lag()

    def _measure_lag(self) -> None:
        """From the high-water mark in fetch responses, since not every broker answers rightly when asked for it."""
        lag = {}
        for partition, offset in self.ledger.offsets().items():
            with suppress(AssertionError, IllegalStateError):  # it is no longer assigned
                if (end := self._client.highwater(TopicPartition(*partition))) is not None:
                    lag[partition] = max(0, end - offset)
        self.lag = lag


async def _seek_to_committed(client: AIOKafkaConsumer) -> dict[TP, int]:
    partitions = list(client.assignment())
    oldest = await client.beginning_offsets(partitions) if partitions else {}
    for partition in partitions:
        committed = await client.committed(partition)
        if committed is not None and committed < oldest[partition]:
            log.error(
                "Kafka deleted messages before any worker had stored them: send those readings again",
                extra={**partition._asdict(), "messages": oldest[partition] - committed},
            )
        client.seek(partition, max(committed or 0, oldest[partition]))
    return await _positions(client, refetch=False)


async def _positions(client: AIOKafkaConsumer, refetch: bool) -> dict[TP, int]:
    """The client fetches no more of a partition until its last fetch is taken, so the high-water mark would stand
    still just when lag matters. Seeking to where it already is has it fetch again.
    """
    positions = {}
    for partition in client.assignment():
        positions[TP(*partition)] = position = await client.position(partition)
        if refetch:
            client.seek(partition, position)
    return positions
