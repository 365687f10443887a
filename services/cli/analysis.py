"""`potline analyse`, `potline factors` and `potline fit`."""

from __future__ import annotations

import json
import sys
from contextlib import ExitStack
from dataclasses import asdict
from datetime import UTC, datetime
from enum import StrEnum
from functools import cache
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from services.cli.options import PLANT, DatabaseOption, DataOption, PlantOption, opened, read_plant, say
from services.errors import PotlineError
from services.terminal import printable

if TYPE_CHECKING:
    from collections.abc import Sequence

    from rich.console import RenderableType

    from factors.search import Entry
    from services.store.database import Connection

app = typer.Typer()
fit = typer.Typer(help="Work out a site's own factors, as lines to paste into plant.toml.", no_args_is_help=True)
app.add_typer(fit, name="fit")


class Form(StrEnum):
    TABLE = "table"
    JSON = "json"


class Language(StrEnum):
    EN = "en"
    FR = "fr"


class Mark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


def _uncertainty(value: float | None) -> float | None:
    if value is not None and not (isfinite(value) and value >= 0):
        raise typer.BadParameter("give a percentage of 0 or more")
    return value


def _efficiency(value: float | None) -> float | None:
    if value is not None and not 50 <= value <= 100:
        raise typer.BadParameter("give it in percent, from 50 to 100: 98, not 0.98")
    return value


FormOption = Annotated[Form, typer.Option("--format")]
MeasurementOption = Annotated[
    float | None,
    typer.Option(metavar="PCT", callback=_uncertainty, help="The instruments' uncertainty, to add to the scatter."),
]


def _show(tables: RenderableType) -> None:
    from rich.console import Console

    Console(width=None if sys.stdout.isatty() else 180).print(tables)


@app.command()
def analyse(
    year: int,
    form: FormOption = Form.TABLE,
    lang: Language = Language.EN,
    gwp: Annotated[str | None, typer.Option(metavar="SET", help="The warming potentials, if not the plant's.")] = None,
    base_year: Annotated[int | None, typer.Option(help="For the trend. [default: the earliest with data]")] = None,
    seed: Annotated[int, typer.Option(min=0, help="For Monte Carlo.")] = 1,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Show a year's uncertainty, key categories, quality checks and methods."""
    from services.inventory import analysis
    from services.inventory.analysis.table import as_tables
    from services.inventory.current import shown_year

    with opened(read_plant(plant), data, database) as ingest, shown_year(ingest, year, gwp) as shown:
        result = analysis.analyse(*shown, lang="fr" if lang == Language.FR else "en", seed=seed, base_year=base_year)
    if form == Form.JSON:
        typer.echo(result.model_dump_json(indent=2))
    else:
        _show(as_tables(result))


def _factor_table(entries: Sequence[Entry]) -> RenderableType:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    rows = [
        {
            "Set": entry.factor_set,
            "Name": entry.name,
            "Gas": entry.gas,
            "For": " ".join(filter(None, (entry.use, entry.technology, entry.region))),
            "Years": "–".join(dict.fromkeys(str(year) for year in (entry.first_year, entry.last_year) if year)),
            "Value": f"{entry.value:.12g}",
            "Unit": entry.unit,
            "± %": "" if entry.uncertainty_pct is None else f"{entry.uncertainty_pct:g}",
            "Citation": ". Note: ".join(filter(None, (entry.citation, entry.note))),
        }
        for entry in entries
    ]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        number = heading in ("Value", "± %")
        table.add_column(heading, justify="right" if number else "left", no_wrap=number, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(row[heading])) for heading in headings))
    return table


@app.command()
def factors(
    words: Annotated[list[str] | None, typer.Argument(help="Each must start a word of the row.")] = None,
    factor_set: Annotated[str | None, typer.Option("--set", metavar="SET", help="Such as eccc-2024 or AR5.")] = None,
    year: Annotated[int | None, typer.Option(help="Only the rows that hold in this year.")] = None,
    region: Annotated[str | None, typer.Option(help="Only the rows that hold in this province, such as QC.")] = None,
    form: FormOption = Form.TABLE,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Search the published factors and the site's own tables. It needs neither a plant file nor a database."""
    from factors.fuels import REGIONS
    from factors.search import search
    from streams.plant.source import choices

    site_rows = read_plant(plant).site.factor_rows if plant != PLANT or plant.exists() else ()
    sets = {entry.factor_set for entry in search([], site_rows=site_rows)}
    if factor_set is not None and factor_set.lower() not in map(str.lower, sets):
        raise PotlineError(f"There is no set {factor_set!r}: {choices(factor_set, sets)}")
    if region is not None and region.upper() not in REGIONS:
        raise PotlineError(f"There is no region {region!r}: give one of {', '.join(sorted(REGIONS))}")
    entries = search(words or [], factor_set=factor_set, year=year, region=region, site_rows=site_rows)
    if form == Form.JSON:
        typer.echo(json.dumps([asdict(entry) for entry in entries], indent=2, ensure_ascii=False))
    elif entries:
        _show(_factor_table(entries))
    if not entries:
        other_years = year is not None and search(
            words or [], factor_set=factor_set, region=region, site_rows=site_rows
        )
        earlier = [entry.last_year for entry in other_years or () if entry.last_year and entry.last_year < (year or 0)]
        carried = f"An inventory carries an earlier row forward, and the latest is for {max(earlier, default=0)}."
        say(f"No factor matches. {carried if earlier else 'Try fewer words or options.'}")


def _campaign_command(method: Literal["slope", "overvoltage"], summary: str) -> None:
    @fit.command(method, help=summary)
    def command(
        file: Annotated[Path, typer.Argument(help="The campaign, as CSV: see docs/site-factors.md.")],
        source: Annotated[str, typer.Option(metavar="LINE", help="The potline.")],
        start: Annotated[
            datetime | None,
            typer.Option("--from", formats=["%Y-%m-%d"], help="When it takes effect. [default: its first day]"),
        ] = None,
        collection_efficiency: Annotated[
            float | None,
            typer.Option(metavar="PCT", callback=_efficiency, help="For duct measurements. [default: the line's]"),
        ] = None,
        measurement_pct: MeasurementOption = None,
        decimal: Annotated[Mark | None, typer.Option(help="Settles 1,234.")] = None,
        date_order: Annotated[DateOrder | None, typer.Option(help="Settles 03/04/2025.")] = None,
        plant: PlantOption = PLANT,
        data: DataOption = None,
        database: DatabaseOption = None,
    ) -> None:
        from services.inventory.analysis.fitting import pfc
        from services.inventory.analysis.fitting.campaign import read_campaign
        from streams.plant.source import choices

        settings = read_plant(plant)
        calendar, lines = settings.calendar, {line.id: line for line in settings.potline}
        if not (line := lines.get(source)):
            raise PotlineError(f"--source {source!r} is not a potline: {choices(source, lines)}")
        periods = read_campaign(file, calendar, decimal=decimal, date_order=date_order)
        with ExitStack() as stack:

            @cache
            def db() -> Connection:
                """A campaign that gives its own activity needs no database."""
                ingest = stack.enter_context(opened(settings, data, database))
                ingest.advance()
                return stack.enter_context(ingest.database.snapshot())

            found = pfc.fit_campaign(periods, line, method, lambda p: pfc.stored_activity(db(), calendar, line, p))
        since = calendar.midnight(start.date() if start else calendar.day_of(found.first))
        efficiency = {"collection_efficiency_pct": collection_efficiency, "measurement_pct": measurement_pct}
        typer.echo(pfc.as_change(found, line, calendar, since, **efficiency), nl=False)


_campaign_command("slope", "A potline's slopes, by least squares from a measurement campaign.")
_campaign_command("overvoltage", "A potline's overvoltage coefficient, by least squares from a measurement campaign.")


@fit.command()
def fuel(
    source: Annotated[str, typer.Option(metavar="METER", help="The fuel's meter.")],
    carbon: Annotated[
        list[str] | None, typer.Option(metavar="CONTENT", help='An analysis, such as "520 g/m3". Repeat it for each.')
    ] = None,
    oxidised_pct: Annotated[
        float | None, typer.Option(metavar="PCT", callback=_efficiency, help="With --carbon. [default: the meter's]")
    ] = None,
    year: Annotated[
        int | None, typer.Option(min=1900, max=2200, help="Of the stack's hours and the default. [default: this one]")
    ] = None,
    measurement_pct: MeasurementOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """A fuel's factor, from its carbon content, or else from its stack's mass over its flow."""
    from services.inventory.analysis.fitting.fuel import from_carbon, from_stack
    from streams.plant.source import choices

    settings = read_plant(plant)
    meters = {name: meter for name, meter in settings.meters.items() if "CO2" in meter.gases}
    if not (meter := meters.get(source)):
        raise PotlineError(f"--source {source!r} is not a meter of fuel: {choices(source, meters)}")
    year = year or settings.calendar.day_of(datetime.now(UTC)).year
    if carbon:
        text = from_carbon(settings, meter, carbon, year, oxidised_pct or meter.oxidised_pct, measurement_pct)
    elif oxidised_pct:
        raise PotlineError("--oxidised-pct goes with --carbon: a stack measures what was oxidised")
    else:
        with opened(settings, data, database) as ingest:
            ingest.advance()
            with ingest.database.snapshot() as db:
                text = from_stack(db, settings, meter, year, measurement_pct)
    typer.echo(text, nl=False)
