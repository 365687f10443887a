"""A subscription, which raises at whatever casts doubt on it."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from services.connectors.base import log
from services.connectors.files.quality import opc_ua_is_good
from services.connectors.opcua.browsing import NODES_AT_ONCE, Found, find_tags
from services.connectors.opcua.sampling import Change, Sampling
from services.connectors.signals import SECOND_US, Signal
from services.connectors.spool import Sender
from services.errors import PotlineError, Unavailable
from streams.calendar import from_micros, micros
from streams.plant.connectors import OpcUa
from streams.plant.model import Plant
from streams.plant.potline import Potline
from streams.readings import FIRST_YEAR

PUBLISH_S = 0.25
CLOCK_WARNING_S = 5
_FIRST_SEARCH_S, _LONGEST_SEARCH_S = 15, 900
_STATE = 0
"""The handle of the server's own state."""
_OVERFLOW = 0x480
"""The bits of a status code that say that it is a data value's, and that a queue overflowed."""
LOST = "this server's readings are lost, and show as missing"


def _micros(stamp: datetime | None) -> int | None:
    return micros(stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)) if stamp and stamp.year >= FIRST_YEAR else None


def change_of(value: ua.DataValue) -> Change:
    code = value.StatusCode.value if value.StatusCode else 0
    raw = value.Value.Value if value.Value and opc_ua_is_good(code) else None
    raw = raw.Text if isinstance(raw, ua.LocalizedText) else raw
    return Change(raw, _micros(value.SourceTimestamp), _micros(value.ServerTimestamp), code & _OVERFLOW == _OVERFLOW)


class Subscription:
    """asyncua's own Subscription hides keep-alives, publish times and sequence numbers, so its session is used."""

    def __init__(self, client: Client, server: OpcUa, plant: Plant, sampling: Sampling) -> None:
        self._client, self._server, self._plant, self._sampling = client, server, plant, sampling
        self._label = str(Sender("opcua", server.id))
        self._results: asyncio.Queue[ua.PublishResult] = asyncio.Queue()
        self._handles: dict[str, int] = {}
        self._numbers = count(_STATE + 1)
        self._queue_sizes: dict[int, int] = {}
        self._told: set[str] = set()
        self._id = self._now = self._sequence = 0
        self._silence_s, self._complete = server.timeout_s, False

    def _warn(self, text: str, key: str = "") -> None:
        if (key or text) not in self._told:
            self._told.add(key or text)
            log.warning("%s: %s", self._label, text)

    async def start(self) -> None:
        found = await find_tags(self._client, self._server, self._plant)
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=PUBLISH_S * 1000,
            RequestedLifetimeCount=math.ceil(3 * self._server.timeout_s / PUBLISH_S),
            RequestedMaxKeepAliveCount=1,
            MaxNotificationsPerPublish=0,
            PublishingEnabled=True,
        )
        given = await self._client.uaclient.create_subscription(asked, self._results.put_nowait)
        self._id = given.SubscriptionId
        self._silence_s += given.RevisedPublishingInterval * given.RevisedMaxKeepAliveCount / 1000
        await self._monitor([_request(ua.NodeId(ua.Int32(ObjectIds.Server_ServerStatus_State)), _STATE, 1, 10)])
        await self._add(found)
        if not self._queue_sizes:
            raise PotlineError("no tag can be subscribed to: `potline connect --dry-run` shows what the server has")
        log.info("%s: subscribed to %d tags of %s", self._label, len(self._queue_sizes), self._server.url)

    async def search_again(self) -> None:
        """A server that has just started may not yet have all its tags."""
        pause_s = _FIRST_SEARCH_S
        while not self._complete:
            await asyncio.sleep(pause_s)
            await self._add(await find_tags(self._client, self._server, self._plant))
            pause_s = min(2 * pause_s, _LONGEST_SEARCH_S)

    async def _monitor(self, items: list[ua.MonitoredItemCreateRequest]) -> list[ua.MonitoredItemCreateResult]:
        results = []
        for first in range(0, len(items), NODES_AT_ONCE):
            asked = ua.CreateMonitoredItemsParameters(
                self._id, ua.TimestampsToReturn.Both, items[first : first + NODES_AT_ONCE]
            )
            results += await self._client.uaclient.create_monitored_items(asked)
        return results

    def _sampling_s(self, signal: Signal) -> float:
        scan_s = signal.source.scan_s if isinstance(signal.source, Potline) else 2
        return min(scan_s, 2) / 2 if self._server.sampling_s is None else self._server.sampling_s

    async def _add(self, found: Found) -> None:
        for trouble in found.matching.troubles():
            self._warn(trouble)
        rivals, items = found.matching.rivals, {}
        for tag, (signal,) in found.matching.matched.items():
            if tag not in self._handles and tag not in rivals:
                self._handles[tag] = next(self._numbers)
                self._sampling.add(self._handles[tag], tag, signal)
            if tag not in rivals and self._handles[tag] not in self._queue_sizes:
                # Room for every sample of a silence that is long enough to end the subscription, twice over.
                size = max(100, math.ceil(2 * self._silence_s / max(self._sampling_s(signal), 0.01)))
                items[tag] = _request(found.nodes[tag], self._handles[tag], self._sampling_s(signal), size)
        self._complete = not any(found.matching.lacking())
        for (tag, item), result in zip(items.items(), await self._monitor(list(items.values())), strict=True):
            if not result.StatusCode.is_good():
                self._complete = False
                self._warn(f"{tag!r} cannot be subscribed to: {result.StatusCode.name}")
                continue
            self._queue_sizes[self._handles[tag]] = result.RevisedQueueSize
            if (size := result.RevisedQueueSize) < item.RequestedParameters.QueueSize:
                self._warn(f"the server queues only {size} changes of a tag, so a delay may lose some")
            if (interval := result.RevisedSamplingInterval) > max(2 * item.RequestedParameters.SamplingInterval, 250):
                self._warn(f"the server samples only every {interval:g} ms, so a shorter change may be missed")

    async def next_publication(self) -> int | None:
        """Reports its changes. Returns the server's time, unless the server has more to say of that time."""
        try:
            result = await asyncio.wait_for(self._results.get(), self._silence_s)
        except TimeoutError:
            raise Unavailable(f"{self._server.url} has been silent for {self._silence_s:.3g} s") from None
        message = result.NotificationMessage
        items = list(self._items(message))
        self._check_sequence(message)
        now = self._checked_time(message)
        # Not every server marks an overflow, so a queue that comes full is taken as one.
        counts = Counter(item.ClientHandle for item in items)
        for item in items:
            handle, change = item.ClientHandle, change_of(item.Value)
            if handle != _STATE:
                full = counts.pop(handle, 0) >= self._queue_sizes.get(handle, math.inf) > 10
                self._sampling.report(handle, change._replace(after_loss=True) if full else change, now)
            elif change.raw not in (None, ua.ServerState.Running):
                raise Unavailable(f"{self._server.url} says that it is not running, but in state {change.raw}")
        return None if result.MoreNotifications else now

    def _items(self, message: ua.NotificationMessage) -> Iterator[ua.MonitoredItemNotification]:
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise Unavailable(f"the subscription to {self._server.url} has ended: {notification.Status.name}")
            if isinstance(notification, ua.DataChangeNotification):
                yield from notification.MonitoredItems or ()

    def _check_sequence(self, message: ua.NotificationMessage) -> None:
        """A keep-alive carries the number that the next notification will have."""
        if self._sequence and message.SequenceNumber > self._sequence + 1:
            raise Unavailable(f"a notification from {self._server.url} was lost")
        if message.NotificationData:
            self._sequence = message.SequenceNumber

    def _checked_time(self, message: ua.NotificationMessage) -> int:
        now = _micros(message.PublishTime) or 0
        error_s, step_s = now / SECOND_US - time.time(), (now - self._now) / SECOND_US
        if abs(error_s) > self._server.max_clock_error_s:
            raise PotlineError(
                f"the server's clock is about {abs(error_s) / 60:,.0f} min {'ahead of' if error_s > 0 else 'behind'} "
                f"this machine's, which is over max_clock_error_s. Until one of them is set, {LOST}"
            )
        if self._now and not -1 < step_s <= self._silence_s:
            raise Unavailable(f"the server's clock jumped by {step_s:+,.0f} s")
        if abs(error_s) > CLOCK_WARNING_S:
            self._warn(f"the server's clock is {error_s:+,.0f} s from this machine's, and dates the readings", "clock")
        if now + SECOND_US < (until := self._sampling.until):
            self._warn(f"its clock has gone back, so readings resume at {from_micros(until):%T} UTC", "back")
        self._now = max(now, self._now)
        return self._now


def _request(node: ua.NodeId, handle: int, sampling_s: float, queue_size: int) -> ua.MonitoredItemCreateRequest:
    return ua.MonitoredItemCreateRequest(
        ua.ReadValueId(node, AttributeIds.Value),
        ua.MonitoringMode.Reporting,
        ua.MonitoringParameters(handle, sampling_s * 1000, QueueSize=queue_size, DiscardOldest=True),
    )
