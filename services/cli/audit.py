"""`potline explain`, `recalculate`, `close`, `verify`, `versions` and `seals`."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from datetime import date, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from services.cli.options import (
    PLANT,
    AuthorOption,
    DatabaseOption,
    DataOption,
    PlantOption,
    author_or_login,
    opened,
    opened_database,
    read_plant,
    say,
)
from services.errors import PotlineError
from services.terminal import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

    from services.store.database import Database
    from streams.plant.model import Plant

app = typer.Typer()

EXIT_CODES = {"verified": 0, "failed": 1, "restatement-pending": 3}


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format")]
ReasonOption = Annotated[str, typer.Option("--reason", help="Why, for the record.")]


def _show(parts: Iterable[RenderableType]) -> None:
    from rich.console import Console
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 200, highlight=False)
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, Text))  # a command must stay on one line to be copied


def _show_json(value: object) -> None:
    from pydantic_core import to_json

    typer.echo(to_json(value, indent=2).decode())


def _time(text: str | None, option: str) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text)
    except ValueError:
        raise PotlineError(f"{option} {text!r} is not a time: give one such as 2025-03-01T14:00") from None


def _month(text: str | None, year: int) -> date | None:
    try:
        return (
            None if text is None else date(year, int(text), 1) if len(text) <= 2 else date.fromisoformat(f"{text}-01")
        )
    except (ValueError, OverflowError):
        raise PotlineError(f"--month {text!r} is not a month: give one such as {year}-03, or 3") from None


@app.command()
def explain(
    year: int,
    source: Annotated[str | None, typer.Option(metavar="ID")] = None,
    gas: str | None = None,
    category: str | None = None,
    method: str | None = None,
    memo: Annotated[bool | None, typer.Option("--memo/--counted", help="Only memo items, or only what counts.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM")] = None,
    hour: Annotated[str | None, typer.Option(metavar="TIME", help="The plant's time, unless it has an offset.")] = None,
    pot: Annotated[str | None, typer.Option(help="With --hour, its voltages; with --effect, an anode effect.")] = None,
    effect: Annotated[str | None, typer.Option(metavar="TIME", help="The start of an anode effect.")] = None,
    page: Annotated[int, typer.Option(min=1, help="Long lists come 100 rows at a time.")] = 1,
    gwp: Annotated[str | None, typer.Option(metavar="SET", help="SAR, AR4, AR5 or AR6. [default: the plant's]")] = None,
    lang: Annotated[str, typer.Option(metavar="en|fr")] = "en",
    form: FormatOption = Format.TABLE,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Follow a figure down to its equation, its factors and its readings."""
    from services.inventory.audit.explain import explain as explained
    from services.inventory.audit.terminal import explanation_parts

    in_month, in_hour, start = _month(month, year), _time(hour, "--hour"), _time(effect, "--effect")
    with opened(read_plant(plant), data, database) as ingest:
        ingest.advance()
        with ingest.database.snapshot() as db:
            result = explained(
                db,
                year,
                source,
                gas=gas,
                category=category,
                method=method,
                memo=memo,
                month=in_month,
                hour=in_hour,
                pot=pot,
                effect=start,
                gwp_set=gwp,
                lang=lang,
                page=page,
            )
    _show_json(result) if form == Format.JSON else _show(explanation_parts(result))


def _agreed(reason: str) -> str:
    """Asks, and returns the reason. No transaction is open meanwhile."""
    if not sys.stdin.isatty():
        raise PotlineError('Nothing was applied, since there is no terminal to ask in: add --yes and --reason "…"')
    if not typer.confirm("Apply it?", err=True):
        raise PotlineError("Nothing was applied.")
    while not reason.strip():
        reason = typer.prompt("Why, for the record", err=True)
    return reason


def _recalculate(store: Database, plant: Plant, author: str, reason: str, *, every: bool, yes: bool, dry: bool) -> None:
    from services.inventory.audit import recalculating
    from services.inventory.audit.terminal import difference_parts

    seen = None
    if dry or not yes:
        say("Working out the difference. Nothing is changed yet.")
        seen = recalculating.preview(store, plant, everything=every)
        _show(difference_parts(seen))
        if dry:
            say("Nothing was applied.")
            return
        reason = _agreed(reason)

    def show(difference: recalculating.Difference) -> None:
        if seen and [year.rows for year in seen.years] == [year.rows for year in difference.years]:
            return
        if seen:
            say("The results have moved since, with new readings or the clock. This is what is applied:")
        _show(difference_parts(difference))

    done = recalculating.apply(
        store, plant, author, reason, everything=every, previewed=seen.version if seen else None, show=show
    )
    typer.echo(printable(f"Applied as version {done.version + 1} of the configuration, by {author}."))


@app.command()
def recalculate(
    reason: ReasonOption = "",
    yes: Annotated[bool, typer.Option("--yes", help="Apply it without asking.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the difference.")] = False,
    every: Annotated[bool, typer.Option("--all", help="Every source, as after a release with new factors.")] = False,
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Show what a changed plant.toml does to the results, and apply it as a new version."""
    from services.inventory.audit.recalculating import is_stored
    from services.store.sources import version_and_time

    wanted = read_plant(plant)
    with opened_database(data, database) as store:
        if is_stored(store, wanted) and not every:
            typer.echo(f"{plant} is the version in force, so there is nothing to do. --all computes everything again.")
            return
        with store.snapshot() as db:
            before = version_and_time(db)[0]
        try:
            _recalculate(store, wanted, author_or_login(author), reason, every=every, yes=yes, dry=dry_run)
        except KeyboardInterrupt:
            # The signal may have come during the commit, so only the database knows.
            with store.snapshot() as db:
                now = version_and_time(db)[0]
            say("Interrupted. " + ("Nothing was changed." if now == before else f"Version {now} is now in force."))
            raise typer.Exit(130) from None


@app.command()
def close(
    year: int,
    reason: Annotated[str, typer.Option(help="Needed to accept gaps or provisional months, and to restate.")] = "",
    author: AuthorOption = None,
    form: FormatOption = Format.TABLE,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Seal a year's inventory with a digest of its inputs. Closing it again restates it."""
    from services.inventory.audit.closing import close_year
    from services.inventory.audit.terminal import seal_parts

    with opened(read_plant(plant), data, database) as ingest:
        seal = close_year(ingest, year, author_or_login(author), reason)
    _show_json(seal) if form == Format.JSON else _show(seal_parts(seal))
    say(f"Keep the digest outside the database: `potline verify {year} --digest {seal.digest}` checks against it.")


@app.command()
def verify(
    year: int,
    digest: Annotated[str | None, typer.Option(help="The last seal's digest, as kept outside the database.")] = None,
    form: FormatOption = Format.TABLE,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Compute a year again from its raw readings. Exits with 1 for a fault, and 3 for a pending restatement."""
    from services.inventory.audit.terminal import verification_parts
    from services.inventory.audit.verifying import verify_year

    with opened_database(data, database) as store:
        result = verify_year(store, year, digest=digest)
    _show_json(result) if form == Format.JSON else _show(verification_parts(result))
    raise typer.Exit(EXIT_CODES[result.verdict])


@app.command()
def versions(
    form: FormatOption = Format.TABLE,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """List the versions of the configuration, each with its author, its reason and what it changed."""
    from services.inventory.audit.settings import version_history
    from services.inventory.audit.terminal import utc

    with opened_database(data, database) as store, store.snapshot() as db:
        history = version_history(db)
    if form == Format.JSON:
        _show_json(history)
        return
    for each in history:
        typer.echo(printable(f"{each.version}  {utc(each.created_at)}  {each.author}: {each.reason}"))
        for setting in each.changes:
            typer.echo(printable(f"    {setting}"))


@app.command()
def seals(
    form: FormatOption = Format.TABLE,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """List every seal of every closed year."""
    from services.inventory.audit.sealed import seals_of
    from services.inventory.audit.terminal import seal_parts
    from services.store.audit_seals import years

    with opened_database(data, database) as store, store.snapshot() as db:
        every = [seal for year in years(db) for seal in seals_of(db, year)]
    _show_json(every) if form == Format.JSON else _show(part for seal in every for part in seal_parts(seal))
    if not every:
        say("No year is closed.")
