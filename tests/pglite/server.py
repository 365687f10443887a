"""Real TimescaleDB without a native build: PGlite, which runs PostgreSQL as WebAssembly under Node."""

import fcntl
import shutil
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

from services.store.database import Database

FOLDER = Path(__file__).parent


def _install():
    with (FOLDER / "package.json").open() as manifest:
        fcntl.flock(manifest, fcntl.LOCK_EX)
        wanted, installed = manifest.read(), FOLDER / "node_modules" / ".installed"
        if not installed.exists() or installed.read_text() != wanted:
            npm = ["npm", "install", "--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
            subprocess.run(npm, cwd=FOLDER, check=True, timeout=300)
            installed.write_text(wanted)


@contextmanager
def pglite():
    """Yields the address of its one database. It takes no COPY, and runs no background jobs."""
    if not (shutil.which("node") and shutil.which("npm")):
        pytest.skip("the test server has no TimescaleDB, and its stand-in needs Node and npm")
    _install()
    with subprocess.Popen(["node", "serve.js"], cwd=FOLDER, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as node:
        # A stand-in that stops answering must fail the tests, and not hold them for ever.
        watchdog = threading.Timer(900, node.kill)
        watchdog.start()
        try:
            port = int(node.stdout.readline())
            yield f"host=127.0.0.1 port={port} user=postgres password=postgres sslmode=disable gssencmode=disable"
        finally:
            watchdog.cancel()
            node.kill()


def emptied(address):
    with psycopg.connect(address, autocommit=True) as db:
        aggregates = db.execute("SELECT view_schema, view_name FROM timescaledb_information.continuous_aggregates")
        for schema, name in aggregates.fetchall():
            db.execute(f"DROP MATERIALIZED VIEW {schema}.{name} CASCADE")
        db.execute("DROP SCHEMA IF EXISTS potline, potline_store CASCADE; DEALLOCATE ALL; RESET ALL")
    return address


class OneSession(Database):
    """All connections share one session, in which only the pool's may name prepared statements."""

    def __init__(self, address):
        super().__init__(address, connections=1, wait_s=60)
        self.ping()

    @contextmanager
    def connection(self):
        with super().connection() as db:
            db.prepare_threshold = None
            yield db
