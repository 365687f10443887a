"""PostgreSQL's files: created whole or not at all, and checked before they are opened."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from services.errors import PotlineError

from .account import Account
from .folder import Folder, entered
from .installation import Installation


def create_cluster(folder: Folder, installation: Installation, account: Account, server_lock: int) -> None:
    new, builder = folder.unfinished_cluster, account.with_name()
    if new.exists():
        shutil.rmtree(new)
    new.mkdir(mode=0o700)
    builder.receive(new)
    with entered(new) as descriptor:
        environment = installation.environment() | {"PGDATA": builder.way_to(new, descriptor)}
        inherited = (descriptor, server_lock)
        options = ("--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--data-checksums")
        builder.run([installation.program("initdb"), *options, "--no-sync"], environment, inherited)
        single_user = (installation.program("postgres"), "--single", "-F", "-c", "exit_on_error=on", "postgres")
        builder.run(single_user, environment, inherited, b"CREATE DATABASE potline STRATEGY file_copy\n")
    if builder.is_borrowed:
        os.lchown(new, 0, 0)
    # Flushed side by side, the files share the file system's journal commits; initdb would wait for each in turn.
    with ThreadPoolExecutor(16) as threads:
        list(threads.map(_flush, [new, *new.rglob("*")]))
    new.rename(folder.cluster)
    for parent in (folder.path, folder.path / ".."):
        _flush(parent)


def check_cluster(folder: Folder, major: str) -> None:
    place = folder.path.absolute()
    try:
        with entered(folder.cluster / "PG_VERSION") as descriptor:
            found = os.read(descriptor, 16).decode(errors="replace").strip()
    except OSError as error:
        raise PotlineError(
            f"The database in {place} cannot be opened: cluster/PG_VERSION: {error.strerror}. "
            "Check that this user owns all of it, or restore it from a backup."
        ) from error
    if found != major:
        raise PotlineError(
            f"The database in {place} was made by PostgreSQL {found}, and this is PostgreSQL {major}. Set "
            f"POTLINE_POSTGRES_DIR to an installation of PostgreSQL {found}, or give --data another folder."
        )


def _flush(path: Path) -> None:
    with entered(path) as descriptor:
        os.fsync(descriptor)
