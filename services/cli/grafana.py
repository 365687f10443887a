"""`potline grafana`."""

import os
from typing import Annotated

import typer

from services.cli.options import PLANT, PlantOption, read_plant
from services.errors import PotlineError

app = typer.Typer()
grafana = typer.Typer(help="Potline's dashboards, in a Grafana of your own.", no_args_is_help=True)
app.add_typer(grafana, name="grafana")


@grafana.command()
def push(
    url: Annotated[str, typer.Option("--url", envvar="POTLINE_GRAFANA_URL", metavar="URL", help="Grafana's address.")],
    reader_url: Annotated[
        str,
        typer.Option(
            envvar="POTLINE_READER_URL",
            metavar="URL",
            help="The database as Grafana reaches it, with the read-only role: postgresql://grafana@HOST/NAME",
        ),
    ],
    prometheus: Annotated[
        str | None,
        typer.Option(
            envvar="POTLINE_PROMETHEUS_URL", metavar="URL", help="Prometheus as Grafana reaches it, for service health."
        ),
    ] = None,
    plant: PlantOption = PLANT,
) -> None:
    """Install or update the folder, data sources and dashboards.

    Grafana's token is taken from POTLINE_GRAFANA_TOKEN, and the role's password from POTLINE_READER_PASSWORD.
    """
    from services.grafana import datasources
    from services.grafana.push import TOKEN_VARIABLE, Grafana

    if not (password := os.environ.get("POTLINE_READER_PASSWORD")):
        raise PotlineError("POTLINE_READER_PASSWORD must hold the password that `potline migrate --reader` was given")
    sources = [
        datasources.postgres(reader_url, password),
        *([datasources.prometheus(prometheus)] if prometheus else []),
    ]
    server = Grafana(url, os.environ.get(TOKEN_VARIABLE, "").strip(), [password])
    for line in server.push(sources, str(read_plant(plant).calendar.zone)):
        typer.echo(line)
