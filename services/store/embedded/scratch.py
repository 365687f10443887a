"""Private temporary folders that a kill -9 does not leave behind for ever."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .folder import entered


@contextmanager
def scratch_folder(place: Path, prefix: str) -> Iterator[Path]:
    """A new folder with a random name. Its lock keeps off both `remove_abandoned` and systemd-tmpfiles."""
    remove_abandoned(place, prefix)
    with (
        tempfile.TemporaryDirectory(prefix=prefix, dir=place, ignore_cleanup_errors=True) as name,
        entered(Path(name)) as descriptor,
    ):
        fcntl.flock(descriptor, fcntl.LOCK_SH)
        Path(name, prefix + "mark").touch()
        yield Path(name)


def remove_abandoned(place: Path, prefix: str) -> None:
    for folder in place.glob(prefix + "*"):
        with suppress(OSError), entered(folder) as descriptor:
            if os.fstat(descriptor).st_uid == os.geteuid() and (folder / (prefix + "mark")).exists():
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(folder)
