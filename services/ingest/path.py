"""The ingest transaction. HTTP, files, connectors and workers all come through `Ingest.submit`."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

import psycopg

from services.errors import PotlineError
from services.ingest import refusals
from services.ingest.batch import Batch
from services.ingest.compute import catch_up, compute
from services.ingest.storing import store
from services.store import origins, rejected, sources, versions
from services.store.database import Database, DatabaseAway
from services.store.origins import FILE, RETRY, Origin
from services.store.rejected import Rejection
from streams.admission import CLOCK_SKEW, Admission
from streams.calendar import INSTANT, Span
from streams.plant.model import Plant
from streams.plant.potline import Potline
from streams.readings import Message, PotScan, PotStatus, Reading, Unusable, decode

Observer = Callable[[Batch], None]
"""Runs in the transaction, once everything is computed: what it writes commits with the readings, or not at all."""

BATCH_BYTES, BATCH_READINGS = 6_000_000, 10_000
_FAULTS_OF_CONTENT = (
    ArithmeticError,
    LookupError,
    ValueError,
    psycopg.DataError,
    psycopg.IntegrityError,
    psycopg.errors.ProgramLimitExceeded,
)

log = logging.getLogger(__name__)


@dataclass
class Outcome:
    stored: int = 0
    duplicate: int = 0
    rejections: list[Rejection] = field(default_factory=list)
    """Conflicts too."""

    def __add__(self, other: "Outcome") -> "Outcome":
        rejections = self.rejections + other.rejections
        return Outcome(self.stored + other.stored, self.duplicate + other.duplicate, rejections)


class _InForce(NamedTuple):
    version: int
    plant: Plant
    admission: Admission


def batches(messages: Iterable[Message]) -> Iterator[list[Message]]:
    """Messages in batches that are large enough to be fast and small enough to bound memory.

    If the messages fail part of the way through, those before the failure are still given.
    """
    batch: list[Message] = []
    size = 0
    try:
        for message in messages:
            batch.append(message)
            size += len(message.payload)
            if size >= BATCH_BYTES or len(batch) >= BATCH_READINGS:
                yield batch
                batch, size = [], 0
    except PotlineError:
        yield batch
        raise
    if batch:
        yield batch


class Ingest:
    """Safe to share among threads. It computes with the stored version of the configuration, whichever that is now.

    `plant` gives only the sections that are not stored: `services.ingest.versions` makes a file a version.
    `clock` stands in for the database's.
    """

    def __init__(
        self,
        database: Database,
        plant: Plant,
        *,
        observers: Sequence[Observer] = (),
        clock: Callable[[], datetime] | None = None,
    ) -> None:
        self.database, self.observers, self._file, self._clock = database, list(observers), plant, clock
        self._in_force = self._load()

    def _load(self) -> _InForce:
        with self.database.transaction() as db:
            version = versions.in_force(db)
        if version is None:
            raise PotlineError("The database has no configuration yet")
        plant = self._file.with_stored(version.settings)
        return _InForce(version.id, plant, Admission(plant))

    @property
    def plant(self) -> Plant:
        """As of the last transaction."""
        return self._in_force.plant

    def origin(self, channel: str, name: str, author: str) -> Origin:
        with self.database.transaction() as db:
            return origins.begin(db, channel, name, author)

    @contextmanager
    def batch(self, names: Collection[str], origin: Origin | None = None) -> Iterator[Batch]:
        """A transaction that is the only writer of these sources. On leaving it, what it touched is computed."""
        while True:
            version, plant, _ = self._in_force
            known = [name for name in names if name in plant.sources]
            with self.database.transaction() as db:
                sources.lock(db, map(plant.family, known))
                # Read under the locks: a new version holds those of the sources that it changes until it commits.
                stored_version, now = sources.version_and_time(db)
                if stored_version == version:
                    batch = Batch(db, plant, version, self._clock() if self._clock else now, sources.states(db, known))
                    batch.origin, before = origin, {n: (s.newest, s.open_from) for n, s in batch.states.items()}
                    yield batch
                    compute(batch)
                    sources.save_times(
                        db, {n: s for n, s in batch.states.items() if (s.newest, s.open_from) != before[n]}
                    )
                    for observer in self.observers:
                        observer(batch)
                    return
            self._in_force = self._load()
            log.info("Now computing with version %d of the configuration", self._in_force.version)

    def submit(self, messages: Sequence[Message], origin: Origin) -> Outcome:
        """Returns once every message is committed, as a reading or as a rejection. Calling it again is harmless."""
        try:
            return self._submit(messages, origin)
        except DatabaseAway as error:
            if not isinstance(error.__cause__, psycopg.errors.DeadlockDetected):
                raise
            return self.submit(messages, origin)
        except _FAULTS_OF_CONTENT as error:
            # No check foresaw this. Halving finds the reading at fault, so that it cannot hold up the others for ever.
            if len(messages) > 1:
                half = len(messages) // 2
                return self.submit(messages[:half], origin) + self.submit(messages[half:], origin)
            log.exception("A reading could not be computed, and is kept as rejected")
            fault = f"it could not be computed, which is a fault in Potline: {error!r:.200}"
            return self._submit(messages, origin, fault)

    def _submit(self, messages: Sequence[Message], origin: Origin, fault: str = "") -> Outcome:
        decoded, outcome = [], Outcome()
        for message in messages:
            try:
                if message.fault or fault:
                    raise Unusable(message.fault or fault)
                decoded.append((message, decode(message.payload)))
            except Unusable as error:
                outcome.rejections.append(refusals.unusable(message, str(error)))

        with self.batch({reading.source for _, reading in decoded}, origin) as batch:
            admitted, accepted = list(self._admitted(batch, decoded, outcome)), []
            verdicts = store(batch, [reading for _, reading in admitted], origin.id)
            for (message, reading), verdict in zip(admitted, verdicts, strict=True):
                if verdict == "conflict":
                    outcome.rejections.append(refusals.conflict(message, reading))
                else:
                    accepted.append((message, reading))
                    batch.stored += [reading] * (verdict == "stored")
            outcome.stored, outcome.duplicate = len(batch.stored), len(accepted) - len(batch.stored)
            batch.rejected = rejected.keep(batch.db, outcome.rejections, origin.id, batch.now)
            _account(batch, accepted, origin, outcome)
        return outcome

    def _admitted(
        self, batch: Batch, decoded: Sequence[tuple[Message, Reading]], outcome: Outcome
    ) -> Iterator[tuple[Message, Reading]]:
        in_force = self._in_force
        admission = in_force.admission if in_force.plant is batch.plant else Admission(batch.plant)
        for message, reading in decoded:
            try:
                admission.check(reading, batch.now)
                _check_voltages_kept(batch, reading)
                yield message, reading
            except Unusable as error:
                outcome.rejections.append(refusals.unusable(message, str(error)))

    def advance(self) -> datetime:
        """Brings up to now what depends on the clock, so that a silent source's last hour still closes. Returns now."""
        with self.database.transaction() as db:
            names = sources.open_sources(db)
        with self.batch(names) as batch:
            catch_up(batch)
        return batch.now


def _check_voltages_kept(batch: Batch, reading: Reading) -> None:
    if (kept_from := batch.states[reading.source].voltages_from) and isinstance(reading, PotScan | PotStatus):
        line = batch.plant.sources[reading.source]
        if isinstance(line, Potline) and reading.time < kept_from + timedelta(seconds=line.max_gap_s):
            raise Unusable(
                f"voltages before {kept_from:%Y-%m-%d %H:%M} UTC have been dropped, and their results are final"
            )


def _account(batch: Batch, accepted: Sequence[tuple[Message, Reading]], origin: Origin, outcome: Outcome) -> None:
    """Keeps track of each source's newest reading, of what an import brought, and of rejections made good."""
    by_source: dict[str, list[datetime]] = defaultdict(list)
    for _, reading in accepted:
        by_source[reading.source].append(reading.time)
    times = {name: Span(min(own), max(own) + INSTANT) for name, own in by_source.items()}
    for name, span in times.items():
        state, newest = batch.states[name], min(span.end - INSTANT, batch.now + CLOCK_SKEW)
        state.newest = max(newest, state.newest or newest)
    refusals.close_replaced(batch, accepted, times, origin.author)
    counts = (outcome.stored, outcome.duplicate, -len(accepted) if origin.channel == RETRY else len(outcome.rejections))
    if origin.channel in (FILE, RETRY) and not origins.count(batch.db, origin.id, counts, times):
        raise PotlineError(f"Import {origin.id} was withdrawn while it was running")
