"""One run of the PostgreSQL server, and its log."""

import os
import select
import shutil
import signal
import stat
from contextlib import suppress

from services.errors import PotlineError

from .account import Account
from .folder import SOCKET_NAME, Folder, entered
from .installation import Installation

_LOG_LIMIT_BYTES = 1_000_000
_READY = b"database system is ready to accept connections"
_SETTINGS = {
    "listen_addresses": "",
    "port": "5432",
    "fsync": "on",
    "synchronous_commit": "on",
    "full_page_writes": "on",
    "timezone": "UTC",
    "max_connections": "100",
    "shared_buffers": "128MB",
    "work_mem": "16MB",
    "max_wal_size": "2GB",
    "checkpoint_timeout": "15min",
    "jit": "off",
    # The keeper restarts it. In a restart of its own on a full disk, PostgreSQL 18 can overlook a second crash, and
    # then stays in recovery even after space is freed.
    "restart_after_crash": "off",
    # The keeper reads the log to learn when the server is ready.
    "logging_collector": "off",
    "log_destination": "stderr",
    "log_min_messages": "warning",
    "lc_messages": "C",
    "log_checkpoints": "off",
}
_TIMESCALEDB_SETTINGS = {"shared_preload_libraries": "timescaledb", "timescaledb.telemetry_level": "off"}


class Postmaster:
    def __init__(self, folder: Folder, installation: Installation, account: Account, server_lock: int) -> None:
        """Start the server. Holding `server_lock` proves that an earlier one's pid file and socket are stale."""
        self._folder = folder
        self._recent = b""
        (folder.cluster / "postmaster.pid").unlink(missing_ok=True)
        shutil.rmtree(folder.sockets, ignore_errors=True)
        folder.sockets.mkdir(mode=0o700)
        account.receive(folder.sockets)
        settings = _SETTINGS | (_TIMESCALEDB_SETTINGS if installation.has_timescaledb() else {})
        with entered(folder.cluster) as cluster, entered(folder.sockets) as sockets:
            # Both forms are short, however deep the data folder is. The server works from within the cluster.
            settings["unix_socket_directories"] = account.way_to(".." / folder.sockets, sockets)
            command = [str(installation.program("postgres")), "-D", account.way_to(folder.cluster, cluster)]
            command += [f"--{name}={value}" for name, value in settings.items()]
            self._process = account.start(command, installation.environment(), (cluster, sockets, server_lock))
        assert self._process.stdout
        self._output = self._process.stdout.fileno()
        self.pid = self._process.pid

    def is_running(self) -> bool:
        return self._process.poll() is None

    def is_ready(self) -> bool:
        return _READY in self._recent

    def seal_socket(self) -> None:
        """Take the socket's folder back, so that the database account cannot put a link in the socket's place."""
        os.lchown(self._folder.sockets, os.geteuid(), -1)
        self._folder.sockets.chmod(0o700)
        socket = self._folder.sockets / SOCKET_NAME
        if not stat.S_ISSOCK(socket.lstat().st_mode):
            raise PotlineError(f"{socket.absolute()} is not the server's socket. Run the command again.")

    def relay_log(self, *, timeout_s: float, wake: int | None = None) -> bool:
        """Wait for output and move it to the log; false if there was none."""
        watched = [self._output] if wake is None else [self._output, wake]
        if self._output not in select.select(watched, [], [], timeout_s)[0]:
            return False
        output = os.read(self._output, 65536)
        self._recent = self._recent[-2000:] + output
        log = self._folder.log
        with suppress(OSError):  # a full disk must not stop the keeper
            with log.open("ab") as file:
                file.write(output)
            if log.stat().st_size > _LOG_LIMIT_BYTES:
                log.replace(log.with_suffix(".log.1"))
        return bool(output)

    def failure(self) -> PotlineError:
        while self.relay_log(timeout_s=0):
            pass
        last_lines = "\n".join(self._recent.decode(errors="replace").splitlines()[-8:])
        return PotlineError(f"PostgreSQL did not start. The end of {self._folder.log.absolute()}:\n{last_lines}")

    def stop(self) -> None:
        """A fast shutdown: open transactions are rolled back and a checkpoint is written."""
        self._process.send_signal(signal.SIGINT)
        while self.is_running():
            self.relay_log(timeout_s=0.05)
        for pipe in (self._process.stdin, self._process.stdout):
            if pipe:
                pipe.close()
        shutil.rmtree(self._folder.sockets, ignore_errors=True)
