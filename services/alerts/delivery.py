"""Emptying the outbox. Each channel has a thread of its own, and no connection to the database while it sends."""

import logging
import threading
import time
import uuid
from collections.abc import Sequence
from datetime import timedelta

from services.alerts import storms, wording
from services.alerts.channels import Channel, Undelivered
from services.errors import Unavailable
from services.ingest.path import Ingest
from services.store import alerts_outbox
from services.store.alerts_outbox import Notice, Outcome

GATHER, GATHER_AT_MOST = timedelta(seconds=0.15), timedelta(seconds=0.5)
"""Notices wait until none has come for the first, so that those of one moment make one message."""
LEASE = timedelta(seconds=15)
HANGING_S = 300
FIRST_RETRY_S, LAST_RETRY_S = 2, 300
HOLD = timedelta(seconds=30)

log = logging.getLogger(__name__)


class Courier:
    """Each call starts sending to the channels that have something due, and that no process is sending to."""

    def __init__(self, ingest: Ingest, channels: Sequence[Channel], address: str | None) -> None:
        self._ingest, self._address = ingest, address
        self._channels = {channel.id: channel for channel in channels}
        self._rounds: dict[str, _Round] = {}
        self._closing = threading.Event()

    def __call__(self) -> None:
        self._rounds = {name: each for name, each in self._rounds.items() if each.is_alive() and not each.hanging}
        idle, holder = self._channels.keys() - self._rounds.keys(), uuid.uuid4().hex
        for name, each in self._rounds.items():
            if time.monotonic() - each.renewed > LEASE.total_seconds() / 5:
                with self._ingest.database.transaction() as db:
                    alerts_outbox.renew(db, name, each.holder, LEASE)
                each.renewed = time.monotonic()
        with self._ingest.database.transaction() as db:
            claimed = alerts_outbox.claim(db, idle, holder, LEASE, GATHER, GATHER_AT_MOST)
        for name in claimed:
            self._rounds[name] = _Round(self._ingest, self._channels[name], holder, self._address, self._closing)
            self._rounds[name].start()

    def close(self, wait_s: float = 5) -> None:
        """Lets the messages on their way be recorded, so that they are not sent again after a restart."""
        self._closing.set()
        deadline = time.monotonic() + wait_s
        for each in self._rounds.values():
            each.join(max(0, deadline - time.monotonic()))


class _Round(threading.Thread):
    """Sends what one channel had due when it was claimed, until that is done or a message fails."""

    def __init__(
        self, ingest: Ingest, channel: Channel, holder: str, address: str | None, closing: threading.Event
    ) -> None:
        super().__init__(name="Delivering alerts", daemon=True)
        self._ingest, self._channel, self._address, self._closing = ingest, channel, address, closing
        self.holder = holder
        self.renewed = self._sending_since = time.monotonic()

    @property
    def hanging(self) -> bool:
        """Past all of Apprise's own time limits. It is left behind, and its lease runs out."""
        return time.monotonic() - self._sending_since > HANGING_S

    def run(self) -> None:
        database, name = self._ingest.database, self._channel.id
        try:
            with database.transaction() as db:
                due = alerts_outbox.due(db, name)
            while due and not self._closing.is_set() and self._deliver(group := storms.first_group(due)):
                done = {notice.id for notice in group}
                due = [notice for notice in due if notice.id not in done]
            with database.transaction() as db:
                alerts_outbox.release(db, name, self.holder)
        except Unavailable as error:
            log.warning("Alerts wait in the outbox. %s", error)

    def _deliver(self, group: Sequence[Notice]) -> bool:
        """Returns whether to go on."""
        name, plan = self._channel.id, storms.Plan("send")
        with self._ingest.database.transaction() as db:
            if not alerts_outbox.renew(db, name, self.holder, LEASE):
                return False
            if line := storms.line_of(group[0]):
                told = (alerts_outbox.settled(db, name, line, span) for span in (storms.QUIET, storms.REMIND_AFTER))
                plan = storms.plan(group, *told)
            if plan.action == "fold":
                alerts_outbox.settle(db, group, "folded")
            elif plan.action == "hold":
                alerts_outbox.put_off(db, group, HOLD, failed=False)
        return plan.action != "send" or self._send(group, plan.pots)

    def _send(self, group: Sequence[Notice], storm_pots: int) -> bool:
        plant, failures = self._ingest.plant, min(notice.failures for notice in group)
        self._sending_since = time.monotonic()
        try:
            voice = wording.Voice(plant, self._channel.language, plant.site.url or self._address)
            self._channel.send(voice.message(group[0].event, [notice.alert for notice in group], storm_pots))
        except Exception as error:
            wait_s = min(LAST_RETRY_S, FIRST_RETRY_S * 2 ** min(failures, 20))
            foreseen = isinstance(error, Undelivered)
            log.warning("An alert was not delivered: %s. Next try in %d s", error, wait_s, exc_info=not foreseen)
            with self._ingest.database.transaction() as db:
                alerts_outbox.put_off(db, group, timedelta(seconds=wait_s), failed=True)
            return False
        self._record(group, "storm" if storm_pots else "sent")
        return True

    def _record(self, group: Sequence[Notice], outcome: Outcome) -> None:
        """Waits out a restart of the database, since a message that is not recorded is sent again."""
        while True:
            try:
                with self._ingest.database.transaction() as db:
                    alerts_outbox.settle(db, group, outcome)
                    alerts_outbox.hasten(db, self._channel.id)
                return
            except Unavailable:
                if self.hanging or self._closing.wait(0.5):
                    raise
