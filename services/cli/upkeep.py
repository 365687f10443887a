"""Looking after the database: migrate, backup, restore and drop-voltages."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer

from services.cli.options import (
    DATA,
    PLANT,
    DatabaseOption,
    DataOption,
    PlantOption,
    chosen_database,
    opened,
    read_plant,
    say,
)
from services.errors import PotlineError

app = typer.Typer()

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="The backup.")]


@app.command()
def migrate(
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
    reader: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Create or update a role that can only read the SQL views. Its password is POTLINE_READER_PASSWORD.",
        ),
    ] = None,
) -> None:
    """Bring the database up to this release, on TimescaleDB where the server has it."""
    from services.store import aggregates, roles, timescale

    password = os.environ.get("POTLINE_READER_PASSWORD", "")
    if reader is not None and not password:
        raise PotlineError("--reader needs the role's password in the variable POTLINE_READER_PASSWORD")
    with opened(read_plant(plant), data, database, create=True) as ingest, ingest.database.connection() as db:
        obstacle, installed = timescale.convert(db), timescale.extension(db)
        aggregates.refresh(db)
        if installed and installed.hypertables:
            limits = "" if installed.full else " Its Apache edition has no columnstore and no continuous aggregates."
            typer.echo(f"The database is up to date, on TimescaleDB {installed.version}.{limits}")
        else:
            typer.echo(f"The database is up to date, on plain PostgreSQL. TimescaleDB is not used: {obstacle}.")
        if reader is not None:
            roles.set_reader(db, reader, password)
            typer.echo(f"The role {reader} can read the views in the schema potline.")


@contextmanager
def _address(data: Path | None, url: str | None, *, create: bool) -> Iterator[str]:
    from services.store.embedded import embedded_server

    data, url = chosen_database(data, url)
    if url:
        yield url
    elif create or (data or DATA).exists():
        with embedded_server(data or DATA) as address:
            yield address
    else:
        raise PotlineError(f"There is no database in {data or DATA} to back up: check --data")


@app.command()
def backup(
    file: FileArgument, plant: PlantOption = PLANT, data: DataOption = None, database: DatabaseOption = None
) -> None:
    """Copy the whole database to a new file, while the service runs."""
    from services.store.backup import back_up

    with _address(data, database, create=False) as address:
        manifest = back_up(address, file)
    rows = sum(table.rows for table in manifest.tables.values())
    typer.echo(f"Wrote {file}: {rows:,} rows, {file.stat().st_size / 1e6:,.1f} MB.")
    say(f"Keep a copy of {plant} with it, and of the files that it names, such as factor tables and certificates.")


@app.command()
def restore(
    file: FileArgument,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
    check: Annotated[bool, typer.Option("--check", help="Only check the file, and open no database.")] = False,
) -> None:
    """Fill a new database from a backup."""
    from services.store import backup

    with backup.checked(file) as source:
        taken = f"{source.manifest.taken_at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
        if check:
            typer.echo(f"{file} is whole. It holds the database as it was at {taken}.")
            return
        with _address(data, database, create=True) as address:
            backup.restore(address, source)
    typer.echo(f"Restored the database as it was at {taken}.")


@app.command()
def drop_voltages(plant: PlantOption = PLANT, data: DataOption = None, database: DatabaseOption = None) -> None:
    """Drop the raw voltages older than keep_voltages_days now, and keep their results. This cannot be undone."""
    from services.ingest.upkeep import drop_old_voltages

    settings = read_plant(plant)
    if not (days := settings.site.keep_voltages_days):
        raise PotlineError(f"{plant} keeps voltages for ever: set keep_voltages_days under [plant] to drop old ones")
    with opened(settings, data, database) as ingest:
        horizons = drop_old_voltages(ingest, spare_imports=False)
    for line, horizon in horizons.items():
        typer.echo(f"{line}: voltages are kept from {horizon.astimezone(settings.calendar.zone):%Y-%m-%d %H:%M %Z}.")
    if not horizons:
        typer.echo(f"There is nothing to drop. A line keeps {days} days of voltages, and its last minute before them.")
