"""A private PostgreSQL server on a data folder, for a machine that has no database service."""

import sys
from contextlib import AbstractContextManager
from pathlib import Path

from services.errors import PotlineError

__all__ = ["embedded_server", "program", "server_pid"]


def embedded_server(data: Path, *, binaries: Path | None = None) -> AbstractContextManager[str]:
    """Start or join the server of `data`, and yield its libpq connection string. It stops with its last user.

    `binaries`, or else POTLINE_POSTGRES_DIR, is a PostgreSQL installation to run in place of the bundled one.
    """
    _refuse_windows()
    from .installation import Installation
    from .sharing import shared_server

    return shared_server(data, Installation.find(binaries))


def program(name: str, *, binaries: Path | None = None) -> Path:
    """One of the installation's tools, such as pg_dump."""
    _refuse_windows()
    from .installation import Installation

    return Installation.find(binaries).program(name)


def server_pid(data: Path) -> int | None:
    """The postmaster of `data`, or None unless it is taking connections."""
    _refuse_windows()
    from .folder import Folder

    return Folder.within(data).server_pid()


def _refuse_windows() -> None:
    if sys.platform.startswith("win"):
        raise PotlineError(
            "The embedded database does not run on Windows. Install PostgreSQL and give its address with --database."
        )
