"""What the benchmarks share: simulated scans, scratch databases, and one way to report."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

import numpy as np
from pydantic_core import to_json

from services.ingest.path import Ingest
from services.ingest.versions import adopt
from services.observers import observers
from services.store.database import open_database
from streams.plant.file import parse_plant

POTLINE = [sys.executable, "-m", "services.cli"]
POTS = 360
DAY_START = datetime(2025, 6, 1, 4, tzinfo=UTC)
EFFECTS_PER_POT_DAY, EFFECT_S = 0.2, 40


def plant_toml(lines: int = 1, meters: int = 0, more: str = "") -> str:
    site = 'name = "Benchmark (simulated)"\ntimezone = "America/Toronto"\nregion = "QC"\ngwp = "AR5"\nsimulated = true'
    line = f'pots = {POTS}\ntechnology = "CWPB"\ncoefficients = "ec-2004"\ncurrent_ka = 400\n'
    line += "current_efficiency_pct = 94.5\ntarget_v = 4.2"
    meter = 'fuel = "natural-gas"\nkind = "register"\nunit = "m3"'
    tables = [f'[[potline]]\nid = "line-{n}"\n{line}' for n in range(1, lines + 1)]
    tables += [f'[[meter]]\nid = "meter-{n}"\n{meter}' for n in range(1, meters + 1)]
    return "\n".join([f"[plant]\n{site}", *tables, more])


class Line:
    """A line's scans, one a second: 20 mV of noise, anode effects of 40 s, and one sample in 10,000 missing."""

    def __init__(self, source: str, seed: int = 1) -> None:
        self.source, self.chance = source, np.random.default_rng(seed)
        self.levels = self.chance.normal(4.2, 0.05, POTS)
        self.effect_s = np.zeros(POTS, int)
        """By pot, how long its anode effect has lasted with the last scan; 0 outside one."""

    def scan(self, when: datetime) -> bytes:
        starts = self.chance.random(POTS) < EFFECTS_PER_POT_DAY / 86_400
        self.effect_s = (self.effect_s + (starts | (self.effect_s > 0))) % (EFFECT_S + 1)
        volts = self.levels + self.chance.normal(0, 0.02, POTS) + 25 * (self.effect_s > 0)
        listed = volts.round(3).tolist()
        if self.chance.random() < POTS / 10_000:
            listed[self.chance.integers(POTS)] = None
        current_ka = round(self.chance.normal(400, 0.5), 1)
        return to_json(
            {"type": "pot_scan", "source": self.source, "time": when, "current_ka": current_ka, "volts": listed}
        )

    def scans(self, seconds: int, start: datetime = DAY_START) -> Iterator[bytes]:
        return (self.scan(start + timedelta(seconds=second)) for second in range(seconds))


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="potline-bench-") as folder:
        yield Path(folder)


@contextmanager
def ingesting(folder: Path, toml: str) -> Iterator[Ingest]:
    """The ingest path on the embedded server, as `potline --plant FOLDER/plant.toml --data FOLDER` would have it."""
    folder.mkdir(exist_ok=True)
    (folder / "plant.toml").write_text(toml)
    with open_database(url=None, data=folder) as database:
        adopt(database, plant := parse_plant(toml), "benchmark")
        yield Ingest(database, plant, observers=observers())


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def run(command: Sequence[object]) -> tuple[float, float]:
    """A command's seconds, and its peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command} exited with {process.returncode}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def spread(figures: Sequence[float], form: str) -> str:
    return f"{median(figures):{form}} (from {min(figures):{form}} to {max(figures):{form}})"


def report(measure: str, figure: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else f"  [{'met' if met else 'NOT MET'}: {target}]"
    print(f"{measure}: {figure}{verdict}", flush=True)
