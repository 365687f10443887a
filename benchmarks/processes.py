"""Real processes for the benchmarks that go through Kafka."""

import os
import subprocess
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks.bench import POTLINE
from tests.broker import free_port, tansu


@contextmanager
def broker() -> Iterator[str]:
    with tansu(port := free_port()):
        yield f"127.0.0.1:{port}"


@contextmanager
def started(*command: object) -> Iterator[subprocess.Popen[str]]:
    environment = os.environ | {"POTLINE_KAFKA_SESSION_S": "6"}
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def worker(kafka: str, folder: Path, *, wait: bool = False) -> Iterator[subprocess.Popen[str]]:
    """`potline worker` on the database that `ingesting(folder, ...)` has open."""
    place = "--plant", folder / "plant.toml", "--data", folder
    with started(*POTLINE, "worker", "--kafka", kafka, "--port", port := free_port(), *place) as process:
        while wait and process.poll() is None:
            with suppress(urllib.error.URLError), urllib.request.urlopen(f"http://127.0.0.1:{port}/readyz"):
                break
            time.sleep(0.2)
        yield process


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
