"""One subscription after another. Whatever casts doubt on one ends it, and the next starts from fresh values."""

import asyncio
import threading
import time
from pathlib import Path

from services.connectors.base import Task
from services.connectors.opcua.sampling import CLOSING_US, Sampling, closing_readings
from services.connectors.opcua.security import session
from services.connectors.opcua.subscription import LOST, Subscription
from services.connectors.signals import SECOND_US
from services.connectors.spool import Sender, Spool
from streams.plant.connectors import OpcUa
from streams.plant.model import Plant


class OpcUaConnector(Task):
    def __init__(self, server: OpcUa, plant: Plant, home: Path, spool: Spool) -> None:
        self._sender = Sender("opcua", server.id)
        super().__init__(str(self._sender))
        self._server, self._plant, self._home, self._spool = server, plant, home, spool

    def work(self, stop: threading.Event) -> None:
        not_before = self._close_last()
        self._spool.require_room("readings", LOST)
        try:
            asyncio.run(self._until_stopped(stop, not_before))
        finally:
            self._close_last()

    def _close_last(self) -> int:
        """Marks the last subscription's end, even if it was killed. Returns the time that it had reached."""
        with self._spool.transaction():
            if not (last := self._spool.note(self._sender, "reached")):
                return 0
            if last["standing"]:
                self._spool.put(self._sender, closing_readings(last["standing"], last["until"], self.label))
                self._spool.set_note(self._sender, "reached", last | {"standing": []})
        until: int = last["until"] + CLOSING_US
        # A time that no acceptable clock can be near must not silence the connector until it comes.
        return until if until / SECOND_US < time.time() + 2 * self._server.max_clock_error_s else 0

    async def _until_stopped(self, stop: threading.Event, not_before: int) -> None:
        task = asyncio.create_task(self._subscribe(not_before))
        while not stop.is_set() and not task.done():
            await asyncio.wait([task], timeout=0.1)
        if task.done():
            task.result()
        else:
            task.cancel()
            await asyncio.wait([task])

    async def _subscribe(self, not_before: int) -> None:
        sampling = Sampling(self._plant, self._server, not_before)
        async with session(self._server, self._home) as client:
            subscription = Subscription(client, self._server, self._plant, sampling)
            await subscription.start()
            searching = asyncio.create_task(subscription.search_again())
            try:
                while True:
                    now = await subscription.next_publication()
                    self._spool.require_room("readings", LOST)
                    if searching.done():
                        searching.result()
                    if now is not None and (messages := sampling.confirm(now)):
                        with self._spool.transaction():
                            self._spool.put(self._sender, messages)
                            reached = {"until": sampling.until, "standing": sampling.standing}
                            self._spool.set_note(self._sender, "reached", reached)
                        self.working()
            finally:
                searching.cancel()
