"""What connectors keep on disk: readings and files on their way, and notes of how far each connector has come."""

import fcntl
import json
import sqlite3
import sys
import threading
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

from services.errors import PotlineError, Unavailable
from streams.readings import Message

DEFAULT_MB = 1024
BATCH_ENTRIES, BATCH_BYTES = 2000, 4_000_000
_ROW_BYTES = 40

Lane = Literal["readings", "files"]
"""Each has its own order and its own bound, so that a long import never holds up live readings."""

_SCHEMA = """
    PRAGMA auto_vacuum = FULL;
    PRAGMA journal_mode = WAL;
    PRAGMA journal_size_limit = 8000000;
    PRAGMA synchronous = FULL;
    CREATE TABLE IF NOT EXISTS entry (
        id INTEGER PRIMARY KEY AUTOINCREMENT, lane TEXT, size INTEGER, channel TEXT, connector TEXT, place TEXT,
        fault TEXT, payload BLOB
    );
    CREATE INDEX IF NOT EXISTS entry_by_lane ON entry (lane, id, size);
    CREATE TABLE IF NOT EXISTS note (
        channel TEXT, connector TEXT, key TEXT, due REAL, expires REAL, value TEXT,
        PRIMARY KEY (channel, connector, key)
    );
    CREATE INDEX IF NOT EXISTS note_due ON note (channel, connector, due) WHERE due IS NOT NULL;
    CREATE INDEX IF NOT EXISTS note_expires ON note (channel, connector, expires) WHERE expires IS NOT NULL;
"""


class SpoolFull(Unavailable):
    """Nothing more is taken in until some has been delivered."""


class Sender(NamedTuple):
    """A connector: its kind, and its id in plant.toml."""

    channel: str
    id: str

    def __str__(self) -> str:
        return f"[[{self.channel}]] {self.id!r}"


class Entry(NamedTuple):
    id: int
    sender: Sender
    message: Message


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


class Spool:
    """Safe to share among threads. A write is on disk when its outermost transaction ends."""

    def __init__(
        self, folder: Path, db: sqlite3.Connection, lock: AbstractContextManager[object], bound_mb: float
    ) -> None:
        self.folder, self._db, self._lock, self._bound_mb = folder, db, lock, bound_mb
        self._sizes: dict[str, int] = {"readings": 0, "files": 0}
        self._sizes.update(db.execute("SELECT lane, sum(size) FROM entry GROUP BY lane"))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._lock:
            if self._db.in_transaction:
                yield
                return
            sizes = dict(self._sizes)
            try:
                with self._db:
                    self._db.execute("BEGIN")
                    yield
            except BaseException as error:
                self._sizes = sizes
                if isinstance(error, sqlite3.OperationalError):
                    raise Unavailable(f"the spool in {self.folder} cannot be written: {error}") from None
                raise

    def require_room(self, lane: Lane, meanwhile: str) -> None:
        """Asked before taking anything in. What has been taken in is always written, so one batch may overshoot."""
        if self._sizes[lane] >= self._bound_mb * 1e6:
            raise SpoolFull(
                f"the spool in {self.folder} is full, at {self._bound_mb:g} MB of {lane} that could not be delivered "
                f"(POTLINE_SPOOL_MB sets the bound). Until there is room, {meanwhile}"
            )

    def put(self, sender: Sender, messages: Iterable[Message], lane: Lane = "readings", beside: int = 0) -> None:
        """`beside` is the size of a file that the entry stands for."""
        with self.transaction():
            for payload, place, fault in messages:
                packed = zlib.compress(payload, 1)
                size = len(packed) + len(place) + len(fault) + len(sender.id) + _ROW_BYTES + beside
                row = (lane, size, *sender, _storable(place), _storable(fault), packed)
                self._db.execute("INSERT INTO entry VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)
                self._sizes[lane] += size

    def all_of(self, lane: Lane) -> list[Entry]:
        return self.oldest(lane, sys.maxsize, sys.maxsize)

    def oldest(self, lane: Lane, limit: int = BATCH_ENTRIES, limit_bytes: int = BATCH_BYTES) -> list[Entry]:
        entries, size = [], 0
        query = "SELECT id, channel, connector, place, fault, payload FROM entry WHERE lane = ? ORDER BY id LIMIT ?"
        with self.transaction():
            for number, channel, connector, place, fault, packed in self._db.execute(query, (lane, limit)):
                message = Message(zlib.decompress(packed), place, fault)
                entries.append(Entry(number, Sender(channel, connector), message))
                if (size := size + len(message.payload)) >= limit_bytes:
                    break
        return entries

    def remove(self, entries: Sequence[Entry]) -> None:
        with self.transaction():
            for entry in entries:
                for lane, size in self._db.execute("SELECT lane, size FROM entry WHERE id = ?", (entry.id,)).fetchall():
                    self._sizes[lane] -= size
                self._db.execute("DELETE FROM entry WHERE id = ?", (entry.id,))

    def note(self, sender: Sender, key: str) -> Any:
        """None if there is none."""
        query = "SELECT value FROM note WHERE channel = ? AND connector = ? AND key = ?"
        with self.transaction():
            row = self._db.execute(query, (*sender, _storable(key))).fetchone()
        return json.loads(row[0]) if row else None

    def set_note(
        self, sender: Sender, key: str, value: object, *, due: float | None = None, expires: float | None = None
    ) -> None:
        row = (*sender, _storable(key), due, expires, json.dumps(value, separators=(",", ":")))
        with self.transaction():
            self._db.execute("INSERT OR REPLACE INTO note VALUES (?, ?, ?, ?, ?, ?)", row)

    def notes_due(self, sender: Sender, now: float) -> list[tuple[str, Any]]:
        query = """
            SELECT key, value FROM note WHERE channel = ? AND connector = ? AND due <= ? ORDER BY due, key LIMIT 500
        """
        with self.transaction():
            return [(key, json.loads(value)) for key, value in self._db.execute(query, (*sender, now))]

    def forget_notes(self, sender: Sender, now: float) -> None:
        with self.transaction():
            self._db.execute("DELETE FROM note WHERE channel = ? AND connector = ? AND expires <= ?", (*sender, now))


def _close(db: sqlite3.Connection, lock: AbstractContextManager[object]) -> None:
    """A thread that is slow to stop may be writing."""
    with lock:
        db.close()


@contextmanager
def open_spool(folder: Path, bound_mb: float = DEFAULT_MB) -> Iterator[Spool]:
    """The lock is flock(2)'s, which ends with its holder."""
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((folder / "lock").open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            db = sqlite3.connect(folder / "spool.sqlite", isolation_level=None, check_same_thread=False)
            lock = threading.RLock()
            stack.callback(_close, db, lock)
            db.executescript(_SCHEMA)
            spool = Spool(folder, db, lock, bound_mb)
        except BlockingIOError:
            raise PotlineError(
                f"Another `potline serve` or `potline connect` is running connectors with the spool in {folder}: "
                "stop it first, since each connector runs in one place"
            ) from None
        except OSError as error:
            raise PotlineError(f"The spool in {folder} cannot be opened: {error.strerror}") from None
        except sqlite3.Error as error:
            raise PotlineError(f"The spool in {folder} cannot be opened: {error}. Move it aside") from None
        yield spool
