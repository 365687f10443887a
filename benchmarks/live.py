"""100,000 pots at 1 Hz, through the broker to two workers. Arguments give other minutes, and workers."""

import re
import sys
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime

import numpy as np

from benchmarks.bench import POTS, Line, ingesting, plant_toml, report, scratch
from benchmarks.processes import broker, resident_mb, worker
from services.ingest.path import Ingest
from services.worker.envelopes import Envelope
from services.worker.producer import kafka_producer
from tests.alerting import rule, webhook

LINES = -(-100_000 // POTS)
OVER_S = 10
POLL_S = 0.05
NEWEST = "SELECT source, extract(epoch FROM newest)::float8 FROM source_state WHERE newest IS NOT NULL"


def watch(ingest: Ingest, start: int, delays: np.ndarray, done: threading.Event) -> None:
    """A source's newest time is committed with its emissions. Each delay is from the scan's own time."""
    reached = [0] * LINES
    while not done.wait(POLL_S):
        with ingest.database.transaction() as db:
            rows = db.execute(NEWEST).fetchall()
        now = time.time()
        for source, newest in rows:
            line, upto = int(source.removeprefix("line-")) - 1, round(newest) - start + 1
            if upto > reached[line]:
                delays[line, reached[line] : upto] = now - start - np.arange(reached[line], upto)
                reached[line] = upto


def main(minutes: float = 10, workers: float = 2) -> None:
    seconds, lines = round(60 * minutes), [Line(f"line-{n + 1}", n) for n in range(LINES)]
    delays, due, memory, done = np.full((LINES, seconds), np.inf), {}, [], threading.Event()
    with scratch() as folder, broker() as kafka, webhook() as hook, kafka_producer(kafka) as producer:
        toml = plant_toml(LINES, more=rule("long-anode-effect", over_s=OVER_S - 0.5, notify=[hook.url]))
        producer.check()
        with ingesting(folder, toml) as ingest, ExitStack() as stack:
            processes = [stack.enter_context(worker(kafka, folder, wait=True)) for _ in range(int(workers))]
            time.sleep(8)  # for the group to settle
            start, monotonic_offset = int(time.time()) + 3, time.time() - time.monotonic()
            watcher = threading.Thread(target=watch, args=(ingest, start, delays, done))
            watcher.start()
            for second in range(start, start + seconds):
                time.sleep(max(0, second - 0.25 - time.time()))  # a plant makes its scans on other machines
                when = datetime.fromtimestamp(second, UTC)
                envelopes = [Envelope("potline.pots", line.source, line.scan(when)) for line in lines]
                for line in lines:
                    for pot in np.flatnonzero(line.effect_s == OVER_S):
                        due.setdefault((line.source, str(pot + 1)), second)
                time.sleep(max(0, second - time.time()))
                producer.deliver(envelopes)
                memory.append(max(resident_mb(process.pid) for process in processes))
            time.sleep(10)
            done.set()
            watcher.join()

    told = {}
    for message in hook.messages:
        text = f"{message['title']} {message['message']}"
        told.setdefault((re.search(r"line-\d+", text)[0], re.search(r"[Pp]ot (\d+)", text)[1]), message["at"])
    alerts = [told.get(key, np.inf) + monotonic_offset - second for key, second in due.items()]
    fifths = [float(np.mean(part)) for part in np.array_split(delays, 5, axis=1)]
    report(
        f"{LINES * POTS:,} pots for {minutes:g} minutes, mean delay by fifth",
        ", ".join(f"{s:.2f} s" for s in fifths),
        "lag does not grow",
        fifths[-1] < fifths[0] + 0.25,
    )
    for name, values in (
        (f"Scan to stored emission, {delays.size:,} scans", delays),
        (f"Scan to webhook, {len(alerts)} alerts", alerts),
    ):
        middle, high = np.percentile(values, [50, 99], method="higher")
        report(name, f"median {middle:.2f} s, p99 {high:.2f} s, most {np.max(values):.2f} s", "p99 under 2 s", high < 2)
    peaks = [max(part) for part in np.array_split(memory, 5)]
    flat = max(peaks) < 400 and peaks[-1] < 1.1 * peaks[1]
    report("A worker's peak memory by fifth", ", ".join(f"{mb:.0f} MB" for mb in peaks), "flat, under 400 MB", flat)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
