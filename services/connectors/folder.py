"""A watched folder. It is only ever read: a file that is whole is copied to the spool, and imported from there."""

import json
import os
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from services.connectors.base import Task, log
from services.connectors.delivery import IDLE_S, Delivery
from services.connectors.destinations import Destination
from services.connectors.files import choose_mapping, open_file
from services.connectors.spool import Entry, Sender, Spool
from services.errors import PotlineError, Unavailable
from streams.plant.connectors import Folder
from streams.plant.model import Plant
from streams.readings import Message

UNFINISHED_LINE_SETTLES = 10
"""Text that stops in the middle of a line may stop in the middle of a number, so it waits this many times longer."""
_TEMPORARY = re.compile(
    r"[.~].*|.*(~|\.(tmp|temp|part|partial|filepart|crdownload|swp|lock|lck|bak))|thumbs\.db|desktop\.ini", re.I | re.S
)
_PACKED = (b"PK\x03\x04", b"\x1f\x8b")


def watched(folder: Folder, home: Path) -> Iterator[tuple[str, Path]]:
    """The files to import, each with its name within the folder."""
    root = home / folder.path

    def unreadable(error: OSError) -> None:
        if Path(error.filename) == root:
            raise Unavailable(f"{root} cannot be read: {error.strerror}")
        log.debug("%r cannot be read: %s", error.filename, error.strerror)

    for parent, folders, names in os.walk(root, onerror=unreadable):
        folders[:] = sorted(name for name in folders if folder.subfolders and not _TEMPORARY.fullmatch(name))
        for path in (Path(parent, name) for name in sorted(names)):
            wanted = fnmatchcase(path.name.lower(), folder.files.lower()) and not _TEMPORARY.fullmatch(path.name)
            if wanted and path.is_file():
                yield path.relative_to(root).as_posix(), path


def _version(path: Path) -> list[int]:
    """The change time tells of a copy that was given its final size and its source's date at the start."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _is_open_in_a_spreadsheet(path: Path) -> bool:
    return any(os.path.lexists(path.parent / lock) for lock in (f"~${path.name}", f".~lock.{path.name}#"))


def _ends_in_mid_line(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        head = file.read(4)
        file.seek(max(0, size - 4))
        return not head.startswith(_PACKED) and not file.read(4).rstrip(b"\0\x1a").endswith((b"\n", b"\r", b"]", b"}"))


def _refusal(sender: Sender, name: str, content: object, reason: str) -> Message:
    log.error("%s: %r was refused: %s", sender, name, reason)
    return Message(json.dumps({"folder": sender.id, "file": name, "content": content}).encode(), name, reason)


class Copy(NamedTuple):
    """A file in the spool. `content` is the key of the note that says it has been taken."""

    file: str
    name: str
    mapping: str | None
    content: str


class FolderConnector(Task):
    def __init__(
        self, folder: Folder, plant: Plant, home: Path, spool: Spool, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._sender = Sender("folder", folder.id)
        super().__init__(str(self._sender))
        self._folder, self._plant, self._home, self._spool, self._clock = folder, plant, home, spool, clock
        self._unchanged_since: dict[str, tuple[list[int], float]] = {}
        self._told: set[tuple[str, str]] = set()
        # The notes of refused files expire now, since plant.toml may have been put right.
        spool.forget_notes(self._sender, time.time())

    def work(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self.look()
            self.working()
            stop.wait(min(self._folder.settle_s / 2, 5))

    def look(self) -> None:
        before, self._unchanged_since = self._unchanged_since, {}
        ready = []
        for name, path in watched(self._folder, self._home):
            try:
                version = _version(path)
            except OSError:
                continue  # renamed since it was listed
            if version[0] and version != self._spool.note(self._sender, f"file {name}"):
                since = before[name][1] if name in before and before[name][0] == version else self._clock()
                self._unchanged_since[name] = version, since
                ready.append((version[1], name, path, version, self._clock() - since))
        for _, name, path, version, still_s in sorted(ready):
            try:
                if self._is_whole(name, path, version[0], still_s):
                    self._spool.require_room("files", "new files wait in their folder")
                    self._take(name, path, version)
            except FileNotFoundError:
                continue
            except OSError as error:
                if self._is_news(name, reason := f"{name} cannot be copied to the spool: {error.strerror}"):
                    self._spool.put(self._sender, [_refusal(self._sender, name, version, reason)])

    def _is_news(self, name: str, what: str) -> bool:
        news = (name, what) not in self._told
        self._told.add((name, what))
        return news

    def _is_whole(self, name: str, path: Path, size: int, still_s: float) -> bool:
        if still_s < self._folder.settle_s:
            return False
        if _is_open_in_a_spreadsheet(path):
            if self._is_news(name, "locked"):
                log.warning("%s: %r is open in a spreadsheet, and waits until its lock file is gone", self.label, name)
            return False
        return still_s >= UNFINISHED_LINE_SETTLES * self._folder.settle_s or not _ends_in_mid_line(path, size)

    def _mapping_of(self, name: str) -> str:
        """A file that is only renamed is not imported again, unless its new name has it read in another way."""
        try:
            mapping = choose_mapping(self._plant, name, saved=self._folder.mapping)
        except PotlineError:
            return name
        return mapping.id or mapping.files or ""

    def _take(self, name: str, path: Path, version: list[int]) -> None:
        copy, digest, queued = self._spool.folder / "files" / uuid.uuid4().hex, sha256(), False
        copy.parent.mkdir(exist_ok=True)
        try:
            with path.open("rb") as original, copy.open("wb") as file:
                while chunk := original.read(1 << 20):
                    digest.update(chunk)
                    file.write(chunk)
                file.flush()
                os.fsync(file.fileno())
            if _version(path) != version:
                return
            content = f"content {digest.hexdigest()} {self._mapping_of(name)}"
            new = not self._spool.note(self._sender, content)
            with self._spool.transaction():
                self._spool.set_note(self._sender, f"file {name}", version)
                if new:
                    entry = json.dumps(Copy(copy.name, name, self._folder.mapping, content)).encode()
                    self._spool.put(self._sender, [Message(entry)], "files", beside=version[0])
                    self._spool.set_note(self._sender, content, True)
            queued = new
        finally:
            if not queued:
                copy.unlink(missing_ok=True)


class FileDelivery(Task):
    """Made before any FolderConnector runs, since it clears away copies that a crash left unlisted."""

    def __init__(self, spool: Spool, destination: Destination, plant: Callable[[], Plant]) -> None:
        super().__init__("Import of the spool's files")
        self._spool, self._destination, self._plant = spool, destination, plant
        self._send = Delivery(spool, destination).send
        listed = {Copy(*json.loads(entry.message.payload)).file for entry in spool.all_of("files")}
        for copy in spool.folder.glob("files/*"):
            if copy.name not in listed:
                copy.unlink()

    def work(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if not self.deliver():
                stop.wait(IDLE_S)

    def deliver(self) -> int:
        entries = self._spool.oldest("files", 1)
        for entry in entries:
            self._import(entry, Copy(*json.loads(entry.message.payload)))
            self.working()
        return len(entries)

    def _import(self, entry: Entry, copy: Copy) -> None:
        sender, path, plant, reason = entry.sender, self._spool.folder / "files" / copy.file, self._plant(), ""
        try:
            with open_file(path, plant, choose_mapping(plant, copy.name, saved=copy.mapping), name=copy.name) as file:
                for warning in file.warnings:
                    log.warning("%s: %r", sender, warning)
                outcome = self._destination.send_file(sender, copy.name, file.messages(), partial(self._send, sender))
            log.info("%s: %r: %s", sender, copy.name, outcome)
        except Unavailable:
            raise
        except PotlineError as error:
            reason = str(error)
        except Exception as error:
            log.exception("%s: %r could not be imported", sender, copy.name)
            reason = f"{copy.name} could not be imported, which may be a fault in Potline: {error!r:.200}"
        with self._spool.transaction():
            if reason:
                self._spool.put(sender, [_refusal(sender, copy.name, copy.content.split()[1], reason)])
                self._spool.set_note(sender, copy.content, False, expires=0)
                key = f"file {copy.name}"
                self._spool.set_note(sender, key, self._spool.note(sender, key), expires=0)
            self._spool.remove([entry])
        path.unlink(missing_ok=True)
