"""What the worker is measured against, each run as a process of its own: MODE KAFKA COUNT [FOLDER]."""

import asyncio
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

from streams.readings import Message, decode

TOPIC = "potline.pots"


class Stopwatch:
    """Prints scans a second, from the first tenth to the last scan, and ends the process."""

    def __init__(self, count: int) -> None:
        self.count, self.seen, self.start = count, 0, 0.0

    def decode(self, value: bytes) -> None:
        for payload in value.split(b"\n"):
            decode(payload)
            self.seen += 1
            if self.seen == self.count // 10:
                self.start = time.perf_counter()
        if self.seen >= self.count:
            print((self.seen - self.count // 10) / (time.perf_counter() - self.start), flush=True)
            os._exit(0)


async def faust_decoding(kafka: str, count: int) -> None:
    import faust

    from services.worker.consumer import FETCH_WAIT_MS

    app = faust.App(
        "faust-decoding",
        loop=asyncio.get_running_loop(),
        broker=f"kafka://{kafka}",
        broker_session_timeout=6,
        broker_heartbeat_interval=1,
        datadir=tempfile.mkdtemp(),
        value_serializer="raw",
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    stopwatch = Stopwatch(count)

    @app.agent(app.topic(TOPIC, value_type=bytes))
    async def decoding(stream):
        async for value in stream:
            stopwatch.decode(value)

    await app.start()
    # As in the worker. Otherwise the agent would spend up to half its time waiting on the idle partitions.
    app.consumer._thread._ensure_consumer()._fetcher._fetch_max_wait_ms = FETCH_WAIT_MS
    await asyncio.Future()


def quix(kafka: str, group: str):
    warnings.simplefilter("ignore")  # of its own dependencies
    from quixstreams import Application

    app = Application(
        kafka,
        consumer_group=group,
        auto_offset_reset="earliest",
        commit_every=2500,
        commit_interval=0.25,
        auto_create_topics=False,
        state_dir=tempfile.mkdtemp(),
        loglevel="ERROR",
        consumer_extra_config={"session.timeout.ms": 6000, "heartbeat.interval.ms": 1000},
    )
    return app, app.dataframe(app.topic(TOPIC, value_deserializer="bytes"))


def quix_decoding(kafka: str, count: int) -> None:
    app, frame = quix(kafka, "quix-decoding")
    frame.update(Stopwatch(count).decode)
    app.run()


def quix_storing(kafka: str, folder: Path) -> None:
    """The worker's whole job, through the same ingest path: Quix flushes its sink, then commits its offsets."""
    from quixstreams.sinks import BatchingSink

    from services.cli.options import opened, read_plant
    from services.ingest.path import batches

    with opened(read_plant(folder / "plant.toml"), folder, None) as ingest:
        origin = ingest.origin("kafka", "", "quix")

        class Sink(BatchingSink):
            def write(self, batch) -> None:
                for part in batches(Message(payload) for item in batch for payload in item.value.split(b"\n")):
                    ingest.submit(part, origin)

        app, frame = quix(kafka, "quix-storing")
        frame.sink(Sink())
        app.run()


if __name__ == "__main__":
    mode, address, total, *place = sys.argv[1:]
    if mode == "faust-decoding":
        asyncio.run(faust_decoding(address, int(total)))
    elif mode == "quix-decoding":
        quix_decoding(address, int(total))
    else:
        quix_storing(address, Path(place[0]))
