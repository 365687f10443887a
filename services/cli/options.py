"""The options that commands share, and opening what they name."""

from __future__ import annotations

import getpass
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from services.errors import PotlineError

if TYPE_CHECKING:
    from services.ingest.path import Ingest
    from services.store.database import Database
    from streams.plant.model import Plant

PLANT = Path("plant.toml")
DATA = Path("potline-data")

PlantOption = Annotated[Path, typer.Option("--plant", envvar="POTLINE_PLANT", metavar="FILE", help="The plant's file.")]
DataOption = Annotated[
    Path | None,
    typer.Option(
        "--data", metavar="DIR", help=f"The embedded database's folder. [env var: POTLINE_DATA; default: {DATA}]"
    ),
]
DatabaseOption = Annotated[
    str | None,
    typer.Option("--database", metavar="URL", help="A PostgreSQL server to use instead. [env var: POTLINE_DATABASE]"),
]
AuthorOption = Annotated[
    str | None, typer.Option("--author", envvar="POTLINE_AUTHOR", help="Whom to record. [default: your login]")
]


def author_or_login(author: str | None = None) -> str:
    try:
        return author or os.environ.get("POTLINE_AUTHOR") or getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def say(text: str) -> None:
    """Progress and warnings go to standard error, so that results can be piped."""
    typer.echo(text, err=True)


def read_plant(path: Path) -> Plant:
    from streams.plant.file import PlantError, load_plant

    try:
        return load_plant(path)
    except PlantError as error:
        raise PotlineError(str(error)) from None


def chosen_database(data: Path | None, url: str | None) -> tuple[Path | None, str | None]:
    """A flag outranks both variables."""
    if not data and not url:
        folder, url = os.environ.get("POTLINE_DATA"), os.environ.get("POTLINE_DATABASE") or None
        data = Path(folder) if folder else None
    if data and url:
        raise PotlineError("Give --data (POTLINE_DATA) or --database (POTLINE_DATABASE), and not both")
    return data, url


@contextmanager
def opened_database(data: Path | None, url: str | None, *, create: bool = False) -> Iterator[Database]:
    """Only a command that stores readings creates a database: for the others, a mistyped folder is an error."""
    from services.store.database import open_database

    data, url = chosen_database(data, url)
    if not (url or create or (data or DATA).exists()):
        raise PotlineError(f"There is no database in {data or DATA}: check --data, or start with `potline import`")
    with open_database(url=url, data=data or DATA) as database:
        yield database


@contextmanager
def opened(plant: Plant, data: Path | None, url: str | None, *, create: bool = False) -> Iterator[Ingest]:
    """The ingest path, on a database whose configuration agrees with the file."""
    from services.ingest.path import Ingest
    from services.ingest.versions import adopt
    from services.observers import observers

    with opened_database(data, url, create=create) as database:
        adopt(database, plant, author_or_login())
        yield Ingest(database, plant, observers=observers())
