"""The process that runs the server for as long as a command holds the users' lock.

It works from within the folder, by relative paths, so it never touches another folder put in the same place.
"""

import fcntl
import os
import re
import select
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from services.errors import PotlineError

from .account import Account
from .cluster import check_cluster, create_cluster
from .folder import SOCKET_NAME, Folder, opened
from .installation import Installation, remove_abandoned_copies
from .postmaster import Postmaster
from .strays import end_strays


def main(binaries: str, keeper_lock: str) -> None:
    """Leave the command's process tree and output, and keep the server of the working folder."""
    if os.fork():
        os._exit(0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    os.umask(0o077)
    folder = Folder(Path())
    try:
        _keep(folder, Installation(Path(binaries)), _Dismissal(folder))
    except (PotlineError, OSError) as error:
        folder.failure.write_text(str(error), errors="replace")
    except Exception:
        folder.failure.write_text(traceback.format_exc(), errors="replace")
    finally:
        os.close(int(keeper_lock))  # before the users' lock, for which a new command may be waiting
        os._exit(0)


class _Dismissal:
    """Comes when the last user has gone, or with a signal. From the former on, new users wait for this keeper's end."""

    def __init__(self, folder: Folder) -> None:
        self.descriptor, self._announce = os.pipe()
        endings = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
        for ending in endings:
            signal.signal(ending, lambda *_: os.write(self._announce, b"."))
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
        users = os.open(folder.users_lock, os.O_RDONLY)
        threading.Thread(target=self._outlast, args=(users,), daemon=True).start()

    def _outlast(self, users: int) -> None:
        fcntl.flock(users, fcntl.LOCK_EX)
        os.write(self._announce, b".")

    def has_come(self) -> bool:
        return bool(select.select([self.descriptor], [], [], 0)[0])


def _keep(folder: Folder, original: Installation, dismissal: _Dismissal) -> None:
    account = Account.for_server()
    end_strays(folder, account)
    remove_abandoned_copies()
    if dismissal.has_come():
        return
    with _runnable(original, account) as (installation, major):
        if not os.path.lexists(folder.cluster):
            with _server_lock(folder) as server_lock:
                create_cluster(folder, installation, account, server_lock)
        while not dismissal.has_come():
            started = time.monotonic()
            check_cluster(folder, major)
            account.receive(folder.cluster)
            with _server_lock(folder) as server_lock:
                _attend(Postmaster(folder, installation, account, server_lock), folder, dismissal)
            end_strays(folder, account)
            # A server that keeps dying is started at most twice a second.
            select.select([dismissal.descriptor], [], [], max(0, started + 0.5 - time.monotonic()))


@contextmanager
def _server_lock(folder: Folder) -> Iterator[int]:
    """Closed but never unlocked, so that it lasts until every process that inherited it has ended."""
    with opened(folder.server_lock) as descriptor:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield descriptor


def _attend(postmaster: Postmaster, folder: Folder, dismissal: _Dismissal) -> None:
    announced = False
    try:
        while postmaster.is_running() and not dismissal.has_come():
            postmaster.relay_log(timeout_s=0.2, wake=dismissal.descriptor)
            if not announced and postmaster.is_ready():
                postmaster.seal_socket()
                folder.ready.write_text(f"{postmaster.pid}\n")
                announced = True
            if announced and not (folder.sockets / SOCKET_NAME).exists():
                return
        if not announced and not dismissal.has_come():
            raise postmaster.failure()
    finally:
        with suppress(OSError):
            folder.ready.unlink()
        postmaster.stop()


@contextmanager
def _runnable(installation: Installation, account: Account) -> Iterator[tuple[Installation, str]]:
    """The installation, or a copy if the account cannot run it, and its major version."""
    with ExitStack() as stack:
        try:
            major = _major_version(installation, account)
        except (PermissionError, PotlineError):
            if not account.is_borrowed:
                raise
            installation = stack.enter_context(installation.readable_copy())
            major = _major_version(installation, account)
        yield installation, major


def _major_version(installation: Installation, account: Account) -> str:
    postgres = installation.program("postgres")
    banner = account.run([postgres, "--version"], installation.environment())
    version = re.search(r"\(PostgreSQL\) (\d+)", banner)
    if not version or int(version[1]) < 15:
        raise PotlineError(f"{postgres} says {banner!r}. The embedded database needs PostgreSQL 15 or later.")
    return version[1]
