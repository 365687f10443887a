"""`potline inventory`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, get_args

import typer

from services.cli.options import PLANT, DatabaseOption, DataOption, PlantOption, opened, read_plant, say
from services.errors import PotlineError

if TYPE_CHECKING:
    from services.ingest.path import Ingest
    from services.inventory.model import Inventory

app = typer.Typer()

GwpOption = Annotated[
    str | None, typer.Option("--gwp", metavar="SET", help="SAR, AR4, AR5 or AR6. [default: the plant's]")
]

Format = Literal["table", "json", "csv", "xlsx", "html", "pdf"]
Language = Literal["en", "fr"]

_ENDINGS: dict[str, Format] = {f".{form}": form for form in get_args(Format)[1:]} | {".htm": "html", ".txt": "table"}
_BINARY = ("xlsx", "pdf")


def chosen_format(form: Format | None, output: Path | None) -> Format:
    ending = output.suffix.lower() if output else ""
    if not form and ending and ending not in _ENDINGS:
        raise PotlineError(f"{output} names no format: end it with one of {', '.join(_ENDINGS)}, or give --format")
    form = form or _ENDINGS.get(ending, "table")
    if (implied := _ENDINGS.get(ending, form)) != form and (form in _BINARY or implied in _BINARY):
        raise PotlineError(f"--format {form} does not fit {output}, which would not open: change one of the two")
    if form in _BINARY and not output and sys.stdout.isatty():
        raise PotlineError(f"A terminal cannot show {form}: give --output FILE.{form}")
    return form


def _table(ingest: Ingest, year: int, gwp: str | None, lang: Language, *, screen: bool) -> tuple[Inventory, bytes]:
    from rich.console import Console

    from services.inventory.current import shown_year
    from services.inventory.report.terminal import for_terminal
    from services.inventory.table import as_table

    with shown_year(ingest, year, gwp) as (_, months, result):
        table = as_table(result) if lang == "en" else for_terminal(months, result, lang)
    console = Console() if screen else Console(width=160, color_system=None)
    with console.capture() as captured:
        console.print(table)
    return result, captured.get().encode(sys.stdout.encoding if screen else "utf-8", "replace")


@app.command()
def inventory(
    year: int,
    form: Annotated[
        Format | None, typer.Option("--format", help="[default: by the ending of --output, or else table]")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it here.")] = None,
    gwp: GwpOption = None,
    lang: Annotated[Language, typer.Option(help="JSON is the same in both.")] = "en",
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Show a year's inventory, or the year so far, or write it as a report."""
    from services.inventory.current import current_inventory
    from services.inventory.report import report

    form = chosen_format(form, output)
    with opened(read_plant(plant), data, database, create=True) as ingest:
        if form == "json":
            result = current_inventory(ingest, year, gwp)
            content = f"{result.model_dump_json(indent=2)}\n".encode()
        elif form == "table":
            result, content = _table(ingest, year, gwp, lang, screen=sys.stdout.isatty() and not output)
        else:
            result, content = report(ingest, year, form, lang, gwp)
    if output:
        try:
            output.write_bytes(content)
        except OSError as error:
            raise PotlineError(f"{output} cannot be written: {error.strerror}") from None
    else:
        typer.echo(content, nl=False)
    if (gaps := sum(note.gap for note in result.notes)) and (output or form != "table"):
        say(f"Warning: the total is incomplete. The inventory's notes name {gaps} gap{'s' * (gaps > 1)}.")
