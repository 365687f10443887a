"""Who runs PostgreSQL: the caller, or under root, which PostgreSQL refuses, a uid that belongs to no account."""

import ctypes
import grp
import os
import pwd
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from services.errors import PotlineError

# Above the ids that useradd gives, below systemd's dynamic users, and within a container's 65536.
_SPARE_IDS = range(60900, 61000)
_Key = TypeVar("_Key")
_PR_SET_PDEATHSIG = 1
_PR_SET_NO_NEW_PRIVS = 38
_REMEDY = "Run as an ordinary user, or give a server's address with --database."


class Account(NamedTuple):
    uid: int
    gid: int

    @classmethod
    def for_server(cls) -> Self:
        if os.geteuid() != 0:
            return cls(os.geteuid(), os.getegid())
        if not Path("/proc/self/fd").is_dir():
            raise PotlineError(f"Under root the embedded database needs Linux, with /proc mounted. {_REMEDY}")
        for number in _SPARE_IDS:
            if not _known(pwd.getpwuid, number) and not _known(grp.getgrgid, number):
                return cls(number, number)
        raise PotlineError(f"No id from {_SPARE_IDS[0]} to {_SPARE_IDS[-1]} is free for the database. {_REMEDY}")

    @property
    def is_borrowed(self) -> bool:
        return self.uid != os.geteuid()

    def with_name(self) -> "Account":
        """An account for initdb, which insists on an entry in the user database.

        It is `nobody` with this account's group. Linux lets a process trace another, or open its descriptors, only
        if user and group both match, so other processes of `nobody` have no way to the files.
        """
        if _known(pwd.getpwuid, self.uid):
            return self
        if self.is_borrowed and _known(pwd.getpwnam, "nobody"):
            return Account(pwd.getpwnam("nobody").pw_uid, self.gid)
        missing = "the user nobody" if self.is_borrowed else f"uid {self.uid}"
        raise PotlineError(
            f"PostgreSQL cannot create a database, because /etc/passwd has no entry for {missing}. "
            "Add one, or give a server's address with --database."
        )

    def way_to(self, path: Path, descriptor: int) -> str:
        """A path to an open folder that works for this account, whatever the permissions of the folders above."""
        return f"/proc/self/fd/{descriptor}" if self.is_borrowed else str(path)

    def receive(self, folder: Path) -> None:
        """Own `folder` and all in it. No link is followed, and the top comes last, so a half-done job is redone."""
        if self.is_borrowed and folder.lstat().st_uid != self.uid:
            folder.chmod(0o700)
            try:
                for _, folders, files, parent in os.fwalk(folder, topdown=False):
                    for name in files:
                        if os.lstat(name, dir_fd=parent).st_nlink > 1:
                            raise PotlineError(
                                f"{name} in {folder.absolute()} is a hard link, so the database would change "
                                "another copy too. Copy the data folder without links."
                            )
                    for name in files + folders:
                        os.chown(name, self.uid, self.gid, dir_fd=parent, follow_symlinks=False)
                os.lchown(folder, self.uid, self.gid)
            except OSError as error:
                raise PotlineError(
                    f"PostgreSQL does not run as root, and root cannot hand {folder.absolute()} to uid {self.uid} "
                    f"here: {error.strerror}. {_REMEDY}"
                ) from error
        folder.chmod(0o700)

    def become(self) -> None:
        if self.is_borrowed:
            os.setgroups([])
            os.setgid(self.gid)
            os.setuid(self.uid)

    def start(
        self, command: Sequence[str | Path], environment: dict[str, str], descriptors: Sequence[int] = ()
    ) -> subprocess.Popen[bytes]:
        """Run a program as this account. On Linux it is interrupted if this process dies."""
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

        def prepare() -> None:
            self.become()
            if prctl:
                for option, value in ((_PR_SET_NO_NEW_PRIVS, 1), (_PR_SET_PDEATHSIG, signal.SIGINT)):
                    prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))

        try:
            return subprocess.Popen(
                command,
                env=environment,
                cwd="/" if self.is_borrowed else None,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=descriptors,
                preexec_fn=prepare,
            )
        except subprocess.SubprocessError as error:
            raise PotlineError(
                f"PostgreSQL does not run as root, and root cannot become uid {self.uid} here. {_REMEDY}"
            ) from error

    def run(
        self,
        command: Sequence[str | Path],
        environment: dict[str, str],
        descriptors: Sequence[int] = (),
        stdin: bytes = b"",
    ) -> str:
        process = self.start(command, environment, descriptors)
        output = process.communicate(stdin)[0].decode(errors="replace").strip()
        if process.returncode:
            raise PotlineError(f"{command[0]} failed with status {process.returncode}:\n{output}")
        return output


def _known(look_up: Callable[[_Key], object], key: _Key) -> bool:
    try:
        look_up(key)
    except KeyError:
        return False
    return True
