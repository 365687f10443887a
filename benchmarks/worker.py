"""One worker draining a backlog of 360-pot scans, beside an agent that only decodes them, and beside Quix Streams."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from benchmarks.bench import Line, ingesting, plant_toml, report, scratch, spread
from benchmarks.processes import broker, started, worker
from services.ingest.path import Ingest, batches
from services.worker.envelopes import Envelope
from services.worker.producer import kafka_producer
from streams.readings import Message

SCANS, ROUNDS = 100_000, 3
AGENT, WORKER = "Faust agent, decoding only", "Worker"
# Quix Streams holds pydantic back, so it has an environment of its own.
QUIX_PYTHON = Path(os.environ.get("QUIX_PYTHON", ".venv/quix/bin/python"))


def fill(kafka: str, scans: Sequence[Message], packed: bool) -> None:
    with kafka_producer(kafka) as producer:
        for batch in batches(scans):
            if packed:
                producer.send(batch)
            else:
                producer.deliver(Envelope("potline.pots", "line-1", message.payload) for message in batch)


def decoding(python: object, mode: str, kafka: str) -> float:
    with started(python, "-m", "benchmarks.peers", mode, kafka, SCANS) as process:
        return float(process.stdout.readline())


def storing(ingest: Ingest, process: subprocess.Popen[str]) -> float:
    """Scans a second whose emissions are committed, from the first tenth on."""
    first = None
    while process.poll() is None:
        with ingest.database.transaction() as db:
            ((stored,),) = db.execute("SELECT coalesce(max(observed_s), 0) FROM source_month")
        now = time.perf_counter()
        if not first and stored >= SCANS / 10:
            first = now, stored
        if first and stored > SCANS - 2:
            return (stored - first[1]) / (now - first[0])
        time.sleep(0.05)
    sys.exit(f"{process.args} ended early")


def one_round(scans: Sequence[Message], packed: bool) -> dict[str, float]:
    with scratch() as folder, broker() as kafka:
        fill(kafka, scans, packed)
        speeds = {AGENT: decoding(sys.executable, "faust-decoding", kafka)}
        with ingesting(folder / "ours", plant_toml()) as ingest, worker(kafka, folder / "ours") as process:
            speeds[WORKER] = storing(ingest, process)
        if QUIX_PYTHON.exists():
            speeds["Quix Streams, decoding only"] = decoding(QUIX_PYTHON, "quix-decoding", kafka)
            command = QUIX_PYTHON, "-m", "benchmarks.peers", "quix-storing", kafka, SCANS, folder / "quix"
            with ingesting(folder / "quix", plant_toml()) as ingest, started(*command) as process:
                speeds["Quix Streams, the same job"] = storing(ingest, process)
    return speeds


def main() -> None:
    scans = [Message(scan) for scan in Line("line-1").scans(SCANS)]
    for packed, form in ((False, "a scan a message"), (True, "about 100 scans a message")):
        rounds = [one_round(scans, packed) for _ in range(ROUNDS)]
        for name in rounds[0]:
            report(f"{name}, {form}", f"{median(speeds[name] for speeds in rounds):,.0f} scans/s")
        ratios = [speeds[WORKER] / speeds[AGENT] for speeds in rounds]
        report(f"The worker against the agent, {form}", spread(ratios, ".2f"), "0.6", median(ratios) >= 0.6)
    if not QUIX_PYTHON.exists():
        report("Quix Streams", f"not measured, since {QUIX_PYTHON} is not there: use `make bench`")


if __name__ == "__main__":
    main()
