"""`potline import`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from services.cli.options import (
    PLANT,
    AuthorOption,
    DatabaseOption,
    DataOption,
    PlantOption,
    author_or_login,
    opened,
    read_plant,
    say,
)
from services.cli.worker import KafkaOption
from services.errors import PotlineError, Unavailable
from services.terminal import printable

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from services.connectors.files import ReadingFile
    from services.ingest.importing import Tally
    from streams.plant.model import Plant
    from streams.readings import Message

app = typer.Typer()


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@app.command("import")
def import_files(
    files: list[Path],
    source: Annotated[str | None, _option("ID", "The source of rows that name none.")] = None,
    column: Annotated[list[str] | None, _option("FIELD=HEADER", "Which column holds a field.")] = None,
    timezone: Annotated[str | None, _option("ZONE", "Of times with no offset. [default: the plant's]")] = None,
    mapping: Annotated[str | None, _option("ID", "A [[mapping]] of plant.toml.")] = None,
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "Settles 03/04/2025.")] = None,
    decimal: Annotated[str | None, _option("point|comma", "Settles 1,234.")] = None,
    repeated_hour: Annotated[str | None, _option("first|second", "Settles a time in the hour that came twice.")] = None,
    stamps: Annotated[str | None, _option("start|end", "Which end of its interval a time marks.")] = None,
    interval_s: Annotated[float | None, _option("SECONDS", "The interval that a stamp ends.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1252.")] = None,
    separator: Annotated[str | None, _option("MARK", "One character, or tab.")] = None,
    sheet: Annotated[str | None, _option("NAME", "A workbook's sheet.")] = None,
    header_line: Annotated[int | None, _option("NUMBER", "The line of the headers.")] = None,
    convert_units: Annotated[bool | None, typer.Option(help="Where the file states other units.")] = None,
    ignore: Annotated[list[str] | None, _option("GLOB", "Headers or tags to leave out.")] = None,
    missing: Annotated[list[str] | None, _option("TEXT", "A further way to write no value, such as -9999.")] = None,
    good: Annotated[list[str] | None, _option("CODE", "A quality code that means good.")] = None,
    revision: Annotated[int | None, _option("NUMBER", "For a file of corrections.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how each file is understood; store nothing.")
    ] = False,
    kafka: KafkaOption = None,
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Import readings from JSON Lines, CSV, TSV or xlsx files, gzipped or not. With --kafka, workers store them."""
    given = dict(locals())

    from services.connectors.files import choose_mapping, open_file
    from services.ingest.importing import rehearse

    model = read_plant(plant)
    options, failed = _one_off(given, column or []), False
    with ExitStack() as stack:
        store = None
        for path in files:
            try:
                with open_file(path, model, choose_mapping(model, path.name, options, saved=mapping)) as file:
                    if dry_run:
                        typer.echo("\n".join([f"{path}:", *(f"  {printable(line)}" for line in file.understanding)]))
                    for warning in file.warnings:
                        say(f"Warning: {printable(warning)}")
                    if not (dry_run or store):
                        store = _destination(stack, model, data, database, kafka)
                    with _progress(path, file) as advance:
                        if store:
                            tally = store(file.messages(), path.name, author_or_login(author), advance)
                        else:
                            tally = rehearse(model, file.messages(), advance)
            except (Unavailable, _CannotStore):
                raise
            except PotlineError as error:
                say(f"potline: {error}")
                failed = True
            else:
                _report(path, tally)
                failed |= bool(tally.rejected or tally.failure)
    raise typer.Exit(failed)


class _CannotStore(PotlineError):
    """It would fail for the next file too."""


def _destination(
    stack: ExitStack, plant: Plant, data: Path | None, database: str | None, kafka: str | None
) -> Callable[[Iterable[Message], str, str, Callable[[Tally], None]], Tally]:
    """What imports a file's messages, given the file's name, the author and where to report progress."""
    from services.ingest.importing import import_messages

    try:
        if kafka:
            from services.worker.producer import kafka_producer
            from services.worker.queueing import queue_import

            return partial(queue_import, stack.enter_context(kafka_producer(kafka)), plant)
        return partial(import_messages, stack.enter_context(opened(plant, data, database, create=True)))
    except PotlineError as error:
        raise _CannotStore(str(error)) from None


def _one_off(given: dict[str, Any], columns: list[str]) -> dict[str, object]:
    """Each option that is named after a key of [[mapping]]."""
    from services.connectors.files import FileMapping

    headers: dict[str, str] = {}
    for pair in columns:
        field, equals, header = pair.partition("=")
        if not equals or field.strip() in headers:
            raise PotlineError(f"--column {pair!r}: give FIELD=HEADER, such as time=Date, once for each field")
        headers[field.strip()] = header
    return {name: given[name] for name in FileMapping.model_fields.keys() & given.keys() - {"files"}} | {
        "columns": headers
    }


@contextmanager
def _progress(path: Path, file: ReadingFile) -> Iterator[Callable[[Tally], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    name, counts = TextColumn("{task.description}", markup=False), TextColumn("{task.fields[counts]}")
    columns = name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), counts
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(printable(path.name), total=1, counts="")
        yield lambda tally: progress.update(task, completed=file.fraction_read, counts=str(tally))


def _report(path: Path, tally: Tally) -> None:
    for sample in tally.samples:
        typer.echo(f"  {printable(sample)}")
    for rejection in tally.rejections:
        say(printable(f"{rejection.place}: {rejection.reason}"))
    if tally.rejected > len(tally.rejections):
        say(f"… and {tally.rejected - len(tally.rejections):,} more")
    typer.echo(printable(f"{path}: {tally}") + (f" (import {tally.number})" if tally.number else ""))
    if tally.rejected and tally.number:
        say("Rejected readings are kept with their reasons: see `potline rejected list`.")
    if tally.failure:
        say(f"potline: {tally.failure}")
