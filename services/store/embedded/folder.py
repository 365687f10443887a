"""The server's own subfolder of a data folder, and the locks in it.

The locks are flock(2) locks, which end with their holder, so no crash leaves a stale one.
"""

import fcntl
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from services.errors import PotlineError

SOCKET_NAME = ".s.PGSQL.5432"


class Folder:
    """Only its owner can enter it. Under root, the database account is handed `cluster` and `sockets` alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.cluster = path / "cluster"
        self.unfinished_cluster = path / "cluster.new"
        self.sockets = path / "run"
        self.log = path / "server.log"
        self.ready = path / "server.pid"
        self.failure = path / "failure.txt"
        self.gate_lock = path / "gate.lock"  # held by the one command that is joining or leaving
        self.users_lock = path / "users.lock"  # shared by the commands that use the server
        self.keeper_lock = path / "keeper.lock"  # held by the keeper
        self.server_lock = path / "server.lock"  # inherited by every PostgreSQL process

    @classmethod
    def within(cls, data: Path) -> Self:
        return cls(Path(os.path.realpath(data)) / "potline-postgres")

    def claim(self) -> None:
        """Create the folder, or check that it is this user's and holds a database."""
        data = self.path.parent
        if data.exists() and not data.is_dir():
            raise PotlineError(f"The data folder {data} is a file. Give --data a folder.")
        data.mkdir(mode=0o700, parents=True, exist_ok=True)
        if data.stat().st_uid != 0:
            _require_mine(data)
        if not self.path.is_symlink() and not self.path.is_file():
            self.path.mkdir(mode=0o700, exist_ok=True)
        _require_mine(self.path)
        mode = self.path.lstat().st_mode
        found = set(self.path.iterdir()) if stat.S_ISDIR(mode) else None
        if found is None or (found and not found & {self.users_lock, self.cluster}):
            raise PotlineError(f"{self.path} was not made by Potline. Move it away, or give --data another folder.")
        if mode & 0o077:
            self.path.chmod(mode & 0o700)
        if not os.access(self.path, os.W_OK):
            raise PotlineError(f"{self.path} is not writable. Make it writable, or give --data another folder.")

    def server_pid(self) -> int | None:
        try:
            pid = int(self.ready.read_text())
            os.kill(pid, 0)
        except (OSError, ValueError):
            return None
        return pid if is_held(self.keeper_lock) else None


def _require_mine(path: Path) -> None:
    owner = path.lstat().st_uid
    if owner != os.geteuid():
        raise PotlineError(
            f"{path} is owned by another user (uid {owner}; this is uid {os.geteuid()}). "
            "Run as that user, hand it over with chown -R, or give --data another folder."
        )


@contextmanager
def entered(path: Path) -> Iterator[int]:
    """A descriptor of a file or folder that is not a link."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def opened(lock: Path) -> Iterator[int]:
    """A lock file's descriptor. A lock taken on it lasts for as long as any child that inherits it."""
    descriptor = os.open(lock, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def held(lock: Path, kind: int) -> Iterator[int]:
    """Wait for a lock, and hold it for the block alone, even if the process forks."""
    with opened(lock) as descriptor:
        fcntl.flock(descriptor, kind)
        try:
            yield descriptor
        finally:
            fcntl.flock(descriptor, fcntl.LOCK_UN)


def is_held(lock: Path, *, against: int = fcntl.LOCK_SH) -> bool:
    """Whether a request for the lock `against` would have to wait."""
    try:
        with held(lock, against | fcntl.LOCK_NB):
            return False
    except BlockingIOError:
        return True
