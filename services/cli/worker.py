"""`potline worker`, and the options that go with Kafka and with running as a service."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from typing import Annotated

import typer

from services.cli.options import PLANT, DatabaseOption, DataOption, PlantOption, opened, read_plant
from services.errors import PotlineError

app = typer.Typer()

PORT = 8001


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


_KAFKA = typer.Option("--kafka", envvar="POTLINE_KAFKA", metavar="HOST:PORT", help="Kafka brokers, with commas.")
KafkaOption = Annotated[str | None, _KAFKA]
LogFormatOption = Annotated[LogFormat, typer.Option(envvar="POTLINE_LOG_FORMAT", help="Of the log on standard error.")]


@contextmanager
def listening_by_default(host: str, port: int | None, usual: int) -> Iterator[socket.socket]:
    """Where no port is asked for: the usual one if it is free, and else any."""
    from services.web.server import listening

    with ExitStack() as stack:
        try:
            listener = stack.enter_context(listening(host, usual if port is None else port))
        except PotlineError:
            if port is not None:
                raise
            listener = stack.enter_context(listening(host, 0))
        yield listener


@app.command()
def worker(
    kafka: Annotated[str, _KAFKA],
    host: Annotated[
        str, typer.Option(envvar="POTLINE_WORKER_HOST", help="Where /healthz, /readyz and /metrics listen.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(envvar="POTLINE_WORKER_PORT", help=f"[default: {PORT} if it is free, else any]")
    ] = None,
    log_format: LogFormatOption = LogFormat.TEXT,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Store the readings that come through Kafka. Workers share the partitions among them."""
    from services.telemetry.logs import start_logging
    from services.web.server import address_of
    from services.worker.producer import kafka_producer
    from services.worker.running import Worker

    start_logging(log_format)
    model = read_plant(plant)
    with kafka_producer(kafka) as producer, listening_by_default(host, port, PORT) as listener:
        typer.echo(f"The worker's health and metrics are at {address_of(listener)}")
        Worker(producer, lambda: opened(model, data, database, create=True)).run(listener)
