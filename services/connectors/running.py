"""Running the connectors of plant.toml, each in a thread, with the spool between them and their destination."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from services.connectors.base import Task, log
from services.connectors.checking import Connector, advice, check_against_sources, configured
from services.connectors.delivery import Delivery
from services.connectors.destinations import Destination, IntoDatabase, ToKafka
from services.connectors.folder import FileDelivery, FolderConnector
from services.connectors.spool import DEFAULT_MB, Spool, open_spool
from services.errors import PotlineError
from streams.plant.connectors import Mqtt, OpcUa
from streams.plant.model import Plant

if TYPE_CHECKING:
    from services.ingest.path import Ingest
    from services.worker.producer import Producer

STOP_S = 5


def _bound_mb() -> float:
    text = os.environ.get("POTLINE_SPOOL_MB") or str(DEFAULT_MB)
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise PotlineError(f"POTLINE_SPOOL_MB = {text!r}: give the spool's bound in megabytes, such as {DEFAULT_MB}")


def _task(connector: Connector, plant: Plant, home: Path, spool: Spool) -> Task:
    if isinstance(connector, OpcUa):
        from services.connectors.opcua.connector import OpcUaConnector

        return OpcUaConnector(connector, plant, home, spool)
    if isinstance(connector, Mqtt):
        from services.connectors.mqtt.connector import MqttConnector

        return MqttConnector(connector, plant, home, spool)
    return FolderConnector(connector, plant, home, spool)


@contextmanager
def running(plant: Callable[[], Plant], plant_file: Path, folder: Path, destination: Destination) -> Iterator[None]:
    """Tags are matched to the plant as it is at the start, and each file to the plant as it is then.

    A connector that lacks a secret or a server says so and keeps trying, while the others work.
    """
    first, stop = plant(), threading.Event()
    check_against_sources(first, plant_file)
    with open_spool(folder, _bound_mb()) as spool:
        tasks: list[Task] = [Delivery(spool, destination), FileDelivery(spool, destination, plant)]
        for sender, connector in configured(first):
            tasks.append(_task(connector, first, plant_file.parent, spool))
            for warning in advice(first, connector):
                log.warning("%s: %s", sender, warning)
        threads = [threading.Thread(target=task.run, args=[stop], name=task.label, daemon=True) for task in tasks]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            # What a thread has not finished by then is still in the spool, or with the broker.
            deadline = time.monotonic() + STOP_S
            for thread in threads:
                thread.join(max(0, deadline - time.monotonic()))


@contextmanager
def connecting(ingest: "Ingest", plant_file: Path, spool: Path, producer: "Producer | None" = None) -> Iterator[None]:
    """Runs the connectors into `ingest`, or into Kafka if given a producer. With none configured, it does nothing."""
    if not configured(ingest.plant):
        yield
        return
    with running(
        lambda: ingest.plant, plant_file, spool, ToKafka(producer) if producer else IntoDatabase(lambda: ingest)
    ):
        yield
