"""`potline serve`."""

from __future__ import annotations

import socket
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from services.cli.options import PLANT, DatabaseOption, DataOption, PlantOption, chosen_database, opened, read_plant
from services.cli.worker import KafkaOption, LogFormat, LogFormatOption

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from services.ingest.path import Ingest
    from services.worker.producer import Producer

app = typer.Typer()

HOST, PORT = "127.0.0.1", 8000
SPOOL = Path("potline-spool")
HostOption = Annotated[str, typer.Option(envvar="POTLINE_HOST", help="The address to listen on.")]
PortOption = Annotated[int, typer.Option(envvar="POTLINE_PORT", help="0 takes any that is free.")]
SpoolOption = Annotated[
    Path | None,
    typer.Option(
        envvar="POTLINE_SPOOL",
        metavar="DIR",
        help=f"The connectors' disk buffer. [default: spool under --data, or else {SPOOL}]",
    ),
]


def run_service(
    ingest: Ingest,
    listener: socket.socket,
    host: str,
    greet: Callable[[], None],
    *,
    beside: Sequence[AbstractContextManager[object]] = (),
    producer: Producer | None = None,
) -> None:
    """Serves until it is told to stop, with `beside` running too. `greet` is called once nothing can refuse."""
    from services.alerts.running import alerting
    from services.ingest.upkeep import upkeep
    from services.telemetry.ingest import measured
    from services.telemetry.metrics import broker_gauges, database_gauges, metrics_routes
    from services.web.app import create_app
    from services.web.server import address_of, run
    from services.worker.chores import clock, watching
    from services.worker.queueing import into_kafka

    counted = measured(ingest, "http")
    metrics = metrics_routes(
        lambda: database_gauges(counted), lambda: broker_gauges(producer.ready) if producer else ()
    )
    sink, ready = (into_kafka(producer), producer.ready) if producer else (None, None)
    application = create_app(counted, sink, host=host, ready=ready, routes=[metrics])
    with ExitStack() as stack:
        if producer:
            stack.enter_context(watching(producer))
        for work in (clock(counted), alerting(counted, address_of(listener)), upkeep(counted), *beside):
            stack.enter_context(work)
        greet()
        run(application, listener)


@app.command()
def serve(
    host: HostOption = HOST,
    port: PortOption = PORT,
    kafka: KafkaOption = None,
    spool: SpoolOption = None,
    log_format: LogFormatOption = LogFormat.TEXT,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Take readings over HTTP, and serve the console and the inventory. With --kafka, workers store the readings."""
    from services.connectors.running import connecting
    from services.telemetry.ingest import measured
    from services.telemetry.logs import start_logging
    from services.web.server import address_of, listening

    start_logging(log_format)
    model, (data, database) = read_plant(plant), chosen_database(data, database)
    with ExitStack() as stack:
        producer = None
        if kafka:
            from services.worker.producer import kafka_producer

            producer = stack.enter_context(kafka_producer(kafka))
        listener = stack.enter_context(listening(host, port))
        ingest = measured(stack.enter_context(opened(model, data, database, create=True)), "http")
        spool = spool or (data / "spool" if data else SPOOL)
        connectors = connecting(ingest, plant, spool, producer)
        greeting = f"Potline is at {address_of(listener)}"
        run_service(ingest, listener, host, lambda: typer.echo(greeting), beside=[connectors], producer=producer)
