"""`potline connect`."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from services.cli.options import (
    PLANT,
    DatabaseOption,
    DataOption,
    PlantOption,
    chosen_database,
    opened,
    read_plant,
    say,
)
from services.cli.serving import SPOOL, SpoolOption
from services.cli.worker import KafkaOption, LogFormat, LogFormatOption
from services.errors import PotlineError, Unavailable
from services.terminal import printable

if TYPE_CHECKING:
    from services.connectors.destinations import Destination
    from services.ingest.path import Ingest
    from streams.plant.model import Plant

app = typer.Typer()


@app.command()
def connect(
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="Send to this service, with the token in POTLINE_TOKEN."),
    ] = None,
    kafka: KafkaOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what each tag stands for; store nothing.")] = False,
    tags: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A dry run on a list of tags, one to a line, with no server.")
    ] = None,
    listen_s: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long a dry run listens to MQTT.")] = 5,
    certificates: Annotated[
        bool, typer.Option("--certificates", help="Make Potline's OPC UA certificates, and fetch the servers'.")
    ] = False,
    spool: SpoolOption = None,
    log_format: LogFormatOption = LogFormat.TEXT,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Take readings from the OPC UA servers, MQTT brokers and folders of plant.toml."""
    from services.connectors.checking import check_against_sources, configured
    from services.connectors.running import running
    from services.telemetry.logs import start_logging

    start_logging(log_format)
    model = read_plant(plant)
    if not configured(model):
        raise PotlineError(f"{plant} has no connector: add an [[opcua]], an [[mqtt]] or a [[folder]]")
    check_against_sources(model, plant)
    if certificates:
        _certificates(model, plant.parent)
        return
    if dry_run or tags:
        raise typer.Exit(_dry_run(model, plant.parent, tags, listen_s))
    if url and (kafka or database):
        raise PotlineError("Give one destination: --url, --kafka (POTLINE_KAFKA) or --database")
    data, database = chosen_database(data, database)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        destination = _destination(stack, url, kafka, lambda: opened(model, data, database, create=True))
        with running(lambda: model, plant, spool or (data / "spool" if data else SPOOL), destination):
            threading.Event().wait()


def _destination(
    stack: ExitStack, url: str | None, kafka: str | None, open_ingest: Callable[[], AbstractContextManager[Ingest]]
) -> Destination:
    from services.connectors.destinations import IntoDatabase, OverHttp, ToKafka

    if url:
        return OverHttp(url, os.environ.get("POTLINE_TOKEN"))
    if kafka:
        from services.worker.producer import kafka_producer

        return ToKafka(stack.enter_context(kafka_producer(kafka)))
    ingest = cache(lambda: stack.enter_context(open_ingest()))
    with suppress(Unavailable):  # it is opened when it is back, and readings are kept until then
        ingest()
    return IntoDatabase(ingest)


def _certificates(plant: Plant, home: Path) -> None:
    from services.connectors.opcua.security import prepare_certificates

    if not (servers := [server for server in plant.opcua if server.security != "none"]):
        raise PotlineError("No [[opcua]] uses certificates")
    for server in servers:
        typer.echo(f"[[opcua]] {server.id!r}:")
        for line in prepare_certificates(server, home):
            typer.echo(f"  {printable(line)}")


def _dry_run(plant: Plant, home: Path, tags: Path | None, listen_s: float) -> bool:
    """Whether anything needs attention."""
    from services.connectors.checking import configured
    from services.connectors.preview import preview, preview_list, tags_in

    listed, trouble = tags_in(tags) if tags else None, False
    for sender, connector in configured(plant):
        lines = preview(connector, plant, home, listen_s) if listed is None else preview_list(connector, plant, listed)
        for number, line in enumerate(lines):
            if not number:
                typer.echo(f"{sender}:")
            (say if line.trouble else typer.echo)(f"  {'Warning: ' * line.trouble}{printable(line.text)}")
            trouble |= line.trouble
    return trouble
