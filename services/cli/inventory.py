"""`potline inventory`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from services.cli.options import PLANT, DatabaseOption, DataOption, PlantOption, opened, read_plant, say
from services.errors import PotlineError

app = typer.Typer()

GwpOption = Annotated[
    str | None, typer.Option("--gwp", metavar="SET", help="SAR, AR4, AR5 or AR6. [default: the plant's]")
]


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


@app.command()
def inventory(
    year: int,
    form: Annotated[Format, typer.Option("--format")] = Format.TABLE,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it here.")] = None,
    gwp: GwpOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Show a year's inventory, or the year so far."""
    from rich.console import Console

    from services.inventory.current import current_inventory
    from services.inventory.table import as_table

    with opened(read_plant(plant), data, database, create=True) as ingest:
        result = current_inventory(ingest, year, gwp)
    if form == Format.JSON:
        text = result.model_dump_json(indent=2) + "\n"
    else:
        console = Console(width=None if sys.stdout.isatty() and not output else 160, no_color=bool(output))
        with console.capture() as captured:
            console.print(as_table(result))
        text = captured.get()
    try:
        output.write_text(text, encoding="utf-8") if output else sys.stdout.write(text)
    except OSError as error:
        raise PotlineError(f"{output} cannot be written: {error.strerror}") from None
    if (gaps := sum(note.gap for note in result.notes)) and (output or form != Format.TABLE):
        say(f"Warning: the total is incomplete. The inventory's notes name {gaps} gaps.")
