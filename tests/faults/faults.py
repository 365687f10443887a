"""The kinds of fault, and a seeded schedule of them."""

import os
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import psycopg

WEIGHTS = {
    "kill serve": 3,
    "kill serve-kafka": 2,
    "kill worker": 3,
    "kill postmaster": 2,
    "kill backend": 2,
    "cut database": 4,
    "stall database": 3,
    "silence database": 2,
    "vanish": 1,
    "cut broker": 2,
    "stall broker": 2,
    "silence broker": 0.5,
    "cut http": 3,
    "stall http": 2,
    "fill disk": 1.5,
}
OVERLAPPING = 0.3
AIM_S, TARGET_S = 1.5, 120

_HOLDER = """
    SELECT pid FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND application_name = ANY(%s)
"""


class Fault(NamedTuple):
    """`pick` chooses its target. One that is `aimed` first waits a little for that to be storing readings."""

    kind: str
    pause_s: float
    lasts_s: float
    pick: int
    aimed: bool


def schedule(seed, count, gap_s):
    """Every kind comes once before any comes again."""
    chance = random.Random(f"faults {seed}")
    kinds = chance.sample(list(WEIGHTS), len(WEIGHTS))
    kinds += chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=max(0, count - len(kinds)))
    faults = []
    for kind in kinds[:count]:
        longest_s = 0.3 if chance.random() < OVERLAPPING else 2 * gap_s / (1 - OVERLAPPING)
        pause_s, lasts_s = chance.uniform(0, longest_s), chance.uniform(0.3, 4)
        faults.append(Fault(kind, pause_s, lasts_s, chance.randrange(12), chance.random() < 0.7))
    return faults


def _once_there(find, what):
    deadline = time.monotonic() + TARGET_S
    while not (found := find()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{what} did not come back in {TARGET_S} s")
        time.sleep(0.05)
    return found


class Saboteur:
    """Each fault has a thread, so that it may overlap the next. A kill waits until there is something to kill."""

    def __init__(self, rig, volume, sender):
        self._rig, self._volume, self._sender = rig, volume, sender
        self._one_at_a_time = {kind: threading.Lock() for kind in WEIGHTS}
        self.done, self.caught_storing, self.disk_felt = [], 0, 0

    def run(self, faults, tell):
        def commit(fault):
            verb, _, noun = fault.kind.partition(" ")
            with self._one_at_a_time[fault.kind]:
                target = getattr(self, f"_{verb}")(noun, fault)
            self.done.append(fault.kind)
            tell(f"fault {len(self.done)}: {fault.kind}{f' ({target})' if target else ''}")

        with ThreadPoolExecutor(len(WEIGHTS)) as threads:
            running = []
            for fault in faults:
                time.sleep(fault.pause_s)
                running.append(threads.submit(commit, fault))
        for each in running:
            each.result()

    def _aim(self, fault, services):
        """The backend of one of these services that holds a source's lock, if one is seen in time."""
        deadline = time.monotonic() + AIM_S
        with suppress(psycopg.OperationalError), self._rig.connection() as db:
            while fault.aimed and time.monotonic() < deadline:
                if row := db.execute(_HOLDER, [[service.name for service in services]]).fetchone():
                    self.caught_storing += 1
                    return row[0]
                time.sleep(0.005)
        return None

    def _service(self, fault, among):
        service = among[fault.pick % len(among)]
        _once_there(lambda: service.listening, service.name)
        self._aim(fault, [service])
        return service

    def _kill(self, noun, fault):
        rig = self._rig
        if noun in ("postmaster", "backend"):
            _once_there(lambda: self._kill_database(noun, fault), "PostgreSQL")
            return None
        service = self._service(fault, rig.workers if noun == "worker" else [a for a in rig.apis if a.name == noun])
        service.kill()
        return service.name

    def _kill_database(self, noun, fault):
        rig = self._rig
        with suppress(psycopg.OperationalError, ProcessLookupError), rig.connection() as db:
            pid = self._aim(fault, rig.services)
            if noun == "postmaster":
                pid = rig.postmaster()
            elif not pid:
                query = "SELECT min(pid) FROM pg_stat_activity WHERE application_name = ANY(%s)"
                ((pid,),) = db.execute(query, [[service.name for service in rig.services]])
            if pid in rig.database_processes():
                os.kill(pid, signal.SIGKILL)
                return True
        return False

    def _link(self, noun, fault):
        rig = self._rig
        if noun == "database":
            service = self._service(fault, rig.services)
            return service.database, service.name
        if noun == "broker":
            return rig.to_broker, None
        return [*((api.http, api.name) for api in rig.apis), (rig.to_webhook, "webhook")][fault.pick % 3]

    def _cut(self, noun, fault):
        link, name = self._link(noun, fault)
        with link.cut():
            time.sleep(fault.lasts_s / 2)
        return name

    def _stall(self, noun, fault):
        link, name = self._link(noun, fault)
        with link.stalled():
            time.sleep(fault.lasts_s * 1.5)
        return name

    def _silence(self, noun, fault):
        link, name = self._link(noun, fault)
        link.silence()
        return name

    def _vanish(self, _, fault):
        """As when its machine loses power: the database is never told that the client is gone."""
        service = self._service(fault._replace(aimed=True), [self._rig.apis[0], *self._rig.workers])
        service.database.silence()
        service.kill()
        return service.name

    def _fill(self, _, fault):
        """It stays full until a write fails or the server is down. Half the time, its log needs a new file."""
        rig, volume = self._rig, self._volume
        _once_there(rig.postmaster, "PostgreSQL")
        started, before, felt = time.monotonic(), self._complaints(), False
        volume.fill(rig.database_processes)
        try:
            while time.monotonic() - started < (fault.lasts_s if felt else TARGET_S / 4):
                if fault.pick % 2 or time.monotonic() - started > 4:
                    felt = not self._takes_a_new_log_file() or felt
                time.sleep(0.2)
                volume.fill(rig.database_processes)
                felt = felt or self._complaints() > before or not rig.postmaster()
        finally:
            volume.free()
        self.disk_felt += felt
        return None if felt else "no write failed"

    def _takes_a_new_log_file(self):
        """A server that cannot write its log crashes, and its clients are seldom told why."""
        with suppress(psycopg.Error), self._rig.connection() as db:
            db.execute("SELECT pg_switch_wal()")
            return True
        return False

    def _complaints(self):
        texts = [service.log.read_text() for service in self._rig.services]
        return sum(text.count(self._volume.complaint) for text in texts + [text for _, text in self._sender.failures])
