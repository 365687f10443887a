"""The database's own small volume, and running it out of space."""

import os
import shutil
import subprocess
from contextlib import suppress

SIZE_MB = 512
_MOUNT = f'mount -t tmpfs -o size={SIZE_MB}m,mode=700 potline-faults "$0" && exec "$@"'


def mounting(folder):
    """Words that run a command with a tmpfs on the folder, which nothing else sees and which ends with it; or none."""
    as_oneself = ["--user", "--map-current-user", "--keep-caps"] if os.geteuid() else []
    words = ["unshare", *as_oneself, "--mount", "--propagation", "private", "sh", "-c", _MOUNT, str(folder)]
    works = shutil.which("unshare") and subprocess.run([*words, "true"], capture_output=True).returncode == 0
    return words if works else []


class Tmpfs:
    description = f"a tmpfs of {SIZE_MB} MB, filled to the last block"
    complaint = "No space left on device"

    def __init__(self, folder):
        self._ballast = folder / "ballast"

    def fill(self, _pids):
        """Again and again, since the database frees files of its own."""
        with self._ballast.open("ab") as file, suppress(OSError):
            if free := shutil.disk_usage(self._ballast).free:
                os.posix_fallocate(file.fileno(), file.tell(), free)

    def free(self):
        self._ballast.unlink()

    def unmount(self):
        subprocess.run(["umount", "--lazy", self._ballast.parent], check=True)


class FileSizeLimit:
    description = (
        "NOT a full volume, since this user cannot mount one: PostgreSQL's processes get a file size limit of zero, "
        "so their writes fail with EFBIG in place of ENOSPC"
    )
    complaint = "File too large"

    def __init__(self, folder):
        self._cluster, self._pids = folder / "potline-postgres" / "cluster", list

    def fill(self, pids):
        self._pids = pids
        self._limit(0)

    def free(self):
        self._limit("unlimited")

    def unmount(self):
        """Nothing was mounted."""

    def _limit(self, size):
        """As the server's own account, since root in a container may not limit another's processes."""
        owner, script = self._cluster.stat(), f'for pid; do prlimit --pid "$pid" --fsize={size}:; done'
        command = ["sh", "-c", script, "sh", *map(str, self._pids())]
        subprocess.run(command, user=owner.st_uid, group=owner.st_gid, cwd="/", capture_output=True)
