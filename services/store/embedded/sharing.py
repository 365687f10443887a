"""A command's side: join the folder's server, see that it has a keeper, and leave."""

import fcntl
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from services.errors import PotlineError

from .folder import SOCKET_NAME, Folder, held, is_held, opened
from .installation import Installation
from .scratch import scratch_folder

_SOCKET_PATH_LIMIT_BYTES = 103  # macOS; Linux allows 107

# The keeper needs only the standard library, so the packages above it are declared instead of imported.
_KEEPER = """
import sys, types
for name, path in ("services", sys.argv[1]), ("services.store", sys.argv[1] + "/store"):
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = [path]
from services.store.embedded.keeper import main
main(*sys.argv[2:])
"""


@contextmanager
def shared_server(data: Path, installation: Installation) -> Iterator[str]:
    installation.program("postgres")
    folder = Folder.within(data)
    with ExitStack() as stack:
        try:
            folder.claim()
            host = stack.enter_context(_socket_folder(folder))
            user = _User(folder, installation, host, stack.enter_context(opened(folder.users_lock)))
            stack.callback(user.leave)
            user.join()
        except OSError as error:
            raise PotlineError(
                f"The data folder {folder.path.parent} cannot be used: {error}. "
                "Give --data a folder that this user can write to."
            ) from error
        quoted = str(host).replace("\\", "\\\\").replace("'", "\\'")
        # The empty hostaddr keeps PGHOSTADDR from sending the connection elsewhere.
        yield f"host='{quoted}' hostaddr='' port=5432 user=postgres dbname=potline client_encoding=UTF8"


class _User:
    def __init__(self, folder: Folder, installation: Installation, host: Path, users_lock: int) -> None:
        self._folder = folder
        self._installation = installation
        self._host = host
        self._users_lock = users_lock
        self._pid = os.getpid()
        self._leaving = threading.Event()
        self._watch = threading.Thread(target=self._replace_dead_keepers, name="embedded-database", daemon=True)

    def join(self) -> None:
        with held(self._folder.gate_lock, fcntl.LOCK_EX):
            fcntl.flock(self._users_lock, fcntl.LOCK_SH)
            self._await_server()
        self._watch.start()

    def leave(self) -> None:
        if os.getpid() != self._pid:  # a forked child shares its parent's lock, and must not release it
            return
        self._leaving.set()
        if self._watch.is_alive():
            self._watch.join()
        folder = self._folder
        if not self._folder_is_in_place():
            fcntl.flock(self._users_lock, fcntl.LOCK_UN)
            return
        with held(folder.gate_lock, fcntl.LOCK_EX):
            fcntl.flock(self._users_lock, fcntl.LOCK_UN)
            # Users share the lock, and the keeper takes it whole once there are none.
            if is_held(folder.users_lock, against=fcntl.LOCK_EX) and not is_held(folder.users_lock):
                return
            self._await_keeper_end()
            if folder.ready.exists() or is_held(folder.server_lock):
                # The keeper was killed. One that finds no users clears up and ends.
                self._start_keeper()
                self._await_keeper_end()

    def _await_keeper_end(self) -> None:
        with held(self._folder.keeper_lock, fcntl.LOCK_SH):
            pass

    def _await_server(self) -> None:
        """There is no time limit, because recovery after a crash takes as long as the write-ahead log is large."""
        folder, started = self._folder, False
        while not self._leaving.is_set():
            if not is_held(folder.keeper_lock):
                if started:
                    reason = folder.failure.read_text() if folder.failure.exists() else "its keeper was stopped."
                    raise PotlineError(f"The embedded database in {folder.path.parent} cannot start. {reason}")
                self._start_keeper()
                started = True
            elif folder.ready.exists() and self._answers():
                return
            time.sleep(0.005)

    def _answers(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            try:
                probe.connect(str(self._host / SOCKET_NAME))
            except (ConnectionRefusedError, FileNotFoundError):
                self._host.parent.stat()  # the keeper brings back a socket, but not the folder that leads to it
                return False
        return True

    def _start_keeper(self) -> None:
        folder, services = self._folder, Path(__file__).absolute().parents[2]
        folder.ready.unlink(missing_ok=True)
        folder.failure.unlink(missing_ok=True)
        with opened(folder.keeper_lock) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            launch = subprocess.run(
                [sys.executable, "-I", "-S", "-c", _KEEPER, services, self._installation.path, str(lock)],
                cwd=folder.path,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                pass_fds=[lock],
                start_new_session=True,
                check=False,
            )
        if launch.returncode:
            reason = launch.stderr.decode(errors="replace")
            raise PotlineError(f"{sys.executable} could not run the embedded database's keeper:\n{reason}")

    def _replace_dead_keepers(self) -> None:
        pause_s = 0.25
        while not self._leaving.wait(pause_s) and self._folder_is_in_place():
            pause_s = 5
            with suppress(PotlineError, OSError):  # the cause stays in failure.txt, and the next try may succeed
                if not is_held(self._folder.keeper_lock):
                    with held(self._folder.gate_lock, fcntl.LOCK_EX):
                        self._await_server()
                pause_s = 0.25

    def _folder_is_in_place(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._users_lock), self._folder.users_lock.stat())
        except OSError:
            return False


@contextmanager
def _socket_folder(folder: Folder) -> Iterator[Path]:
    """The socket's folder or, where libpq cannot take its path, a short link to it in a private temporary folder."""
    if _suits_libpq(folder.sockets):
        yield folder.sockets
        return
    usual = Path(tempfile.gettempdir())
    place = usual if _suits_libpq(usual / "potline-link-12345678" / "run") else Path("/tmp")
    with scratch_folder(place, "potline-link-") as scratch:
        link = scratch / "run"
        link.symlink_to(folder.sockets)
        yield link


def _suits_libpq(sockets: Path) -> bool:
    """A comma would separate two hosts."""
    path = str(sockets / SOCKET_NAME)
    return path.isascii() and path.isprintable() and "," not in path and len(path) <= _SOCKET_PATH_LIMIT_BYTES
