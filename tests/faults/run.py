"""One run: start, load, faults, recovery, checks, and proof that the checks can fail."""

import re
import time
from collections import Counter
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import psycopg
from psycopg.conninfo import make_conninfo

from services.store import scan_codec
from services.store.database import Database
from streams.calendar import micros
from streams.readings import Message
from tests.faults import checks
from tests.faults.faults import Saboteur, schedule
from tests.faults.load import CYCLE_S, ZONE, Load
from tests.faults.rig import rig_in
from tests.faults.sender import Sender
from tests.faults.volume import FileSizeLimit
from tests.works import Works

STOP_S, ROUND = 90, 20


class Run:
    """`wrong` has, by check, what it found."""

    def __init__(self, seed, patience_s):
        self.seed, self.patience_s, self.wrong = seed, patience_s, {}
        self._started = time.monotonic()

    def tell(self, text):
        print(f"{time.monotonic() - self._started:6.1f} s  {text}\n", end="", flush=True)

    def check(self, name, find, until=0):
        """Recovery takes a while, so it may look again until a deadline."""
        while True:
            try:
                wrong = find()
            except psycopg.OperationalError as error:
                wrong = [f"the database is away: {error}"]
            if not wrong or time.monotonic() > until:
                break
            time.sleep(0.5)
        self.wrong[name] = wrong
        self.tell(f"FAILED, {len(wrong)} times: {name}" if wrong else f"ok: {name}")
        for sentence in wrong[:5]:
            self.tell(f"    {sentence:.1500}")

    def go(self, folder, volume, count, gap_s):
        self.tell(f"Seed {self.seed}, {count} faults, simulated readings. A full disk is {volume.description}")
        with rig_in(folder) as rig:
            self.check("the services start", rig.unready, time.monotonic() + self.patience_s)
            if any(self.wrong.values()):
                return False
            # A cycle behind, so that the last one can be sent at once without being dated ahead.
            load = Load(self.seed, datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=CYCLE_S))
            with closing(Sender(load, rig.apis, self.seed)) as sender:
                saboteur = Saboteur(rig, volume, sender)
                self._sabotage(rig, sender, saboteur, schedule(self.seed, count, gap_s))
                sender.finish()
                announced = self._recover(rig, sender)
            self._stop(rig, sender, volume)
            self._account(rig, sender, saboteur)
            self._compare(rig, sender, announced)
        return not any(self.wrong.values())

    def _sabotage(self, rig, sender, saboteur, faults):
        """In rounds, each on services that are storing readings: faults on what is already down would prove little."""
        for first in range(0, len(faults), ROUND):
            until, sent = time.monotonic() + self.patience_s, len(sender.load.good)
            self.check(
                f"the services are at work before fault {first + 1}",
                lambda sent=sent: rig.unready() or _behind(rig, sender.load.good[sent:]),
                until,
            )
            if any(self.wrong.values()):
                return
            saboteur.run(faults[first : first + ROUND], self.tell)

    def _recover(self, rig, sender):
        """No process is started afresh for this: they must all come back by themselves."""
        until, load, announced = time.monotonic() + self.patience_s, sender.load, []

        def stored(check, subject=load):
            with rig.connection() as db:
                return check(db, subject)

        def topics():
            announced[:] = checks.topic_values(rig.kafka)
            return checks.topics(*announced, load)

        for name, find in {
            "every reading is acknowledged": lambda: [f"{n} wait" for n in [sender.unacknowledged()] if n],
            "every voltage is stored": lambda: stored(checks.voltages),
            "every other good reading is stored": lambda: stored(checks.readings),
            "every bad reading is kept as rejected": lambda: stored(checks.rejections),
            "every alert is stored": lambda: stored(checks.alerts_stored),
            "every alert reached the webhook": lambda: checks.alerts_told(list(rig.webhook.messages), load),
            "every anode effect and rejection reached its topic": topics,
            "no process hangs, and no lock is left": lambda: stored(checks.nothing_hangs, rig.services),
            "the services are ready again": rig.unready,
        }.items():
            self.check(name, find, until)
        return announced

    def _stop(self, rig, sender, volume):
        for service in rig.services:
            service.stop()
        codes = {service.name: service.exit_code(STOP_S) for service in rig.services}
        self.check("SIGTERM stops each", lambda: [f"{name}: {code}" for name, code in codes.items() if code != 0])
        # `serve` does not wait for a database that is away as it starts.
        crashes = [
            f"{service.name} ended with {code}: {words}"
            for service in rig.services
            for code, words in service.exits
            if service in rig.workers or "The database is not available" not in words
        ]
        answers = {f"{status}: {text}" for status, text in sender.failures if status not in (503, "no answer")}
        logs = "".join(service.log.read_text() for service in rig.services)
        if isinstance(volume, FileSizeLimit) and re.search(f"InternalError_: .*{volume.complaint}", logs):
            self.tell(f"Not judged, since PostgreSQL takes EFBIG for an internal error: {crashes + sorted(answers)}")
        else:
            self.check("no process crashed, and every refusal was a 503", lambda: crashes + sorted(answers))

    def _account(self, rig, sender, saboteur):
        load, told = sender.load, checks.tellings(rig.webhook.messages, sender.load)
        with rig.connection() as db:
            ((alerts,),) = db.execute("SELECT count(*) FROM alert")
        bodies = Counter(message["message"] for message in rig.webhook.messages)
        for line in (
            f"Faults: {_counts(Counter(saboteur.done))}",
            f"{saboteur.caught_storing} came as their target held a source's lock; {saboteur.disk_felt} full disks "
            "stopped a write or the server",
            f"Readings: {len(load.good)} good and {len(load.bad)} bad, with {len(load.effects)} anode effects",
            f"Acknowledged, with repeats: {_counts({api: len(lines) for api, lines in sender.acknowledged.items()})}",
            f"Requests sent again: {_counts(sender.outcomes())}",
            f"Alerts: {len(told)} had to fire, and {alerts} are stored. The webhook heard of "
            f"{sum(count > 1 for count in told.values())} more than once; {bodies.total() - len(bodies)} of its "
            f"{bodies.total()} messages were exact duplicates",
            f"Tracebacks logged: {_counts({s.name: s.log.read_text().count('Traceback (') for s in rig.services})}",
        ):
            self.tell(line)

    def _compare(self, rig, sender, announced):
        load = sender.load
        first = load.start.astimezone(ZONE).replace(day=1) - timedelta(days=1)
        years = range(first.year, (load.start + timedelta(seconds=load.seconds)).astimezone(ZONE).year + 1)
        self.check("potline verify passes", lambda: checks.verified(rig.address, years))
        with ExitStack() as stack, rig.connection() as db:
            db.execute("CREATE DATABASE clean")
            now = datetime.now(UTC)
            faulted, clean = (
                Works(stack.enter_context(closing(Database(address))), rig.toml, now)
                for address in (rig.address, make_conninfo(rig.address, dbname="clean"))
            )
            clean.send([*load.good, *(Message(line.encode(), "bad") for line in load.bad)], may_reject=True)
            self.check("the inventory is that of a clean pass", lambda: checks.inventories(faulted, clean, years))
            self.check("every table of results is that of a clean pass", lambda: checks.results(faulted, clean))
            if any(self.wrong.values()):
                return
            _damage(db)
            effects, rejected = announced
            found = {
                "a deleted reading": checks.readings(db, load),
                "a voltage that is 1 mV out": checks.voltages(db, load),
                "a deleted rejection": checks.rejections(db, load),
                "a deleted alert": checks.alerts_stored(db, load),
                "a line's lost messages": checks.alerts_told(
                    [message for message in rig.webhook.messages if "line-2" not in message["message"]], load
                ),
                "a pot's lost effects": checks.topics([e for e in effects if e["pot"] != "2"], rejected, load),
                "a changed mass, in the inventory": checks.inventories(faulted, clean, years),
                "a changed mass, in the tables": checks.results(faulted, clean),
                "the damage, in verify": checks.verified(rig.address, years[:1]),
            }
            self.check("the checks fail on damage", lambda: [f"missed {name}" for name in found if not found[name]])


def _damage(db):
    """The least of each kind."""
    for table, condition in (
        ("reading", "type = 'meter_reading'"),
        ("rejected", "true"),
        ("alert", "source = 'line-5'"),
    ):
        db.execute(f"DELETE FROM {table} WHERE ctid = (SELECT min(ctid) FROM {table} WHERE {condition})")
    db.execute("UPDATE emission_month SET mass_kg = mass_kg * 1.000001 WHERE source = 'switches'")
    ((time_, data),) = db.execute("SELECT time, scans FROM scan_newest WHERE source = 'line-1'")
    minute = scan_codec.decode(data, micros(time_))
    minute.cells[0, 5] += 1
    db.execute("UPDATE scan_newest SET scans = %s WHERE source = 'line-1'", [scan_codec.encode(minute, micros(time_))])


def _behind(rig, fresh):
    """Whether the workers have stored a scan that was made since the round ended."""
    times = [datetime.fromisoformat(each["time"]) for each in fresh if each["type"] == "pot_scan"]
    with rig.connection() as db:
        origins = [origin for (origin,) in db.execute("SELECT id FROM origin WHERE channel = 'kafka'")]
        minutes = [
            scan_codec.decode(data, micros(at)) for at, data in db.execute("SELECT time, scans FROM scan_newest")
        ]
    stored = [at for m in minutes for at, origin in zip(m.times_us, m.origins, strict=True) if origin in origins]
    return [] if times and stored and max(stored) >= micros(times[0]) else ["the workers are behind"]


def _counts(counts):
    return ", ".join(f"{name} {count}" for name, count in sorted(counts.items(), key=str)) or "none"
