"""`potline serve`."""

from __future__ import annotations

import logging
import socket
from typing import TYPE_CHECKING, Annotated

import typer

from services.cli.options import PLANT, DatabaseOption, DataOption, PlantOption, opened, read_plant

if TYPE_CHECKING:
    from services.ingest.path import Ingest

app = typer.Typer()

HOST, PORT = "127.0.0.1", 8000
HostOption = Annotated[str, typer.Option(envvar="POTLINE_HOST", help="The address to listen on.")]
PortOption = Annotated[int, typer.Option(envvar="POTLINE_PORT", help="0 takes any that is free.")]

CLOCK_S = 5


def run_service(ingest: Ingest, listener: socket.socket) -> None:
    """Serves until it is told to stop."""
    from services.background import every
    from services.web.app import create_app
    from services.web.server import run

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    with every(CLOCK_S, ingest.advance, "Closing hours"):
        run(create_app(ingest), listener)


@app.command()
def serve(
    host: HostOption = HOST,
    port: PortOption = PORT,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Take readings over HTTP, and serve the console and the inventory."""
    from services.web.server import address_of, listening

    model = read_plant(plant)
    with listening(host, port) as listener, opened(model, data, database, create=True) as ingest:
        typer.echo(f"Potline is at {address_of(listener)}")
        run_service(ingest, listener)
