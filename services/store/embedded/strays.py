"""PostgreSQL processes that outlived their keeper or their postmaster.

They are known by the lock that they inherited, never by a recorded pid, which another process may have by now.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from services.errors import PotlineError

from .account import Account
from .folder import Folder, is_held

# Most leave unasked. SIGQUIT is PostgreSQL's immediate shutdown, which loses nothing that was committed.
_SIGNALS_AND_PATIENCE_S = ((None, 0.5), (signal.SIGQUIT, 5.0), (signal.SIGKILL, 30.0))


def end_strays(folder: Folder, account: Account) -> None:
    for ending, patience_s in _SIGNALS_AND_PATIENCE_S:
        if ending:
            _signal_holders(folder.server_lock, account, ending)
        deadline = time.monotonic() + patience_s
        while time.monotonic() < deadline:
            if not is_held(folder.server_lock):
                return
            time.sleep(0.01)
    raise PotlineError(
        f"Processes of an earlier server still hold {folder.server_lock.absolute()}. End them and try again."
    )


def _signal_holders(lock: Path, account: Account, ending: signal.Signals) -> None:
    """Done as the database account: in a container, root may not look at another user's descriptors."""
    identity = lock.stat()
    if child := os.fork():
        os.waitpid(child, 0)
        return
    try:
        account.become()
        for pid in _holders_in_proc(identity) if sys.platform == "linux" else _holders_by_lsof(lock):
            with suppress(OSError):
                os.kill(pid, ending)
    finally:
        os._exit(0)


def _holders_in_proc(lock: os.stat_result) -> set[int]:
    holders = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for descriptor in (process / "fd").iterdir():
                with suppress(OSError):
                    same = descriptor.readlink().name == "server.lock" and os.path.samestat(descriptor.stat(), lock)
                    if same and "WRITE" in (process / "fdinfo" / descriptor.name).read_text():
                        holders.add(int(process.name))
    return holders


def _holders_by_lsof(lock: Path) -> set[int]:
    search = ["lsof", "-t", "-a", "-c", "postgres", "--", str(lock)]
    return set(map(int, subprocess.run(search, capture_output=True, check=False).stdout.split()))
