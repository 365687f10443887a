"""`potline rejected` and `potline imports`."""

from typing import Annotated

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

app = typer.Typer()
rejected = typer.Typer(help="Readings that could not be used, and conflicts.", no_args_is_help=True)
imports = typer.Typer(help="Files that were imported.", no_args_is_help=True)
app.add_typer(rejected, name="rejected")
app.add_typer(imports, name="imports")

ReasonOption = Annotated[str, typer.Option("--reason", help="Why, for the record.")]


@rejected.command("list")
def list_rejected(
    limit: Annotated[int, typer.Option(min=1, help="How many at most.")] = 100,
    after: Annotated[int, typer.Option(help="Start after this id.")] = 0,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """List those that are still open, each with its reason and its content."""
    from services.store.rejected import still_open

    with opened_database(data, database) as store, store.snapshot() as db:
        page = still_open(db, after=after, limit=limit + 1)
    for kept in page[:limit]:
        rejection = kept.rejection
        typer.echo(printable(f"{kept.id}  {rejection.kind}  {rejection.place}: {rejection.reason}"))
        typer.echo(f"    {printable(rejection.payload[:300].decode(errors='replace').strip())}")
    if len(page) > limit or not page:
        say(f"There are more: add --after {page[limit - 1].id}" if page else "No rejected reading is open.")


@rejected.command()
def retry(
    ids: Annotated[list[int] | None, typer.Argument(help="By default, all that are open.")] = None,
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Try them again, after plant.toml has been mended."""
    from services.ingest import corrections

    with opened(read_plant(plant), data, database) as ingest:
        outcome = corrections.retry(ingest, author_or_login(author), ids or None)
    typer.echo(
        f"{outcome.stored:,} stored, {outcome.duplicate:,} duplicate, {len(outcome.rejections):,} still rejected"
    )
    raise typer.Exit(bool(outcome.rejections))


@rejected.command()
def dismiss(
    reason: ReasonOption,
    ids: Annotated[list[int] | None, typer.Argument()] = None,
    every: Annotated[bool, typer.Option("--all", help="All that are open.")] = False,
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Accept that they will not be used. They stay on record, and stop counting as gaps."""
    from services.store.rejected import resolve, still_open

    if bool(ids) == every:
        raise PotlineError("Name the ids to dismiss, or give --all")
    count = 0
    with opened_database(data, database) as store, store.transaction() as db:
        while page := still_open(db, ids=ids or None):
            count += resolve(db, [kept.id for kept in page], "dismissed", author_or_login(author), reason)
    typer.echo(f"{count:,} dismissed")


@imports.command("list")
def list_imports(plant: PlantOption = PLANT, data: DataOption = None, database: DatabaseOption = None) -> None:
    """List every import, with its number and its counts."""
    from services.store import origins

    with opened_database(data, database) as store, store.snapshot() as db:
        found = origins.imports(db)
    for each in found:
        counts = f"{each.stored:,} stored, {each.duplicate:,} duplicate, {each.rejected:,} rejected"
        gone = f"; withdrawn by {each.withdrawn_by}: {each.withdrawn_because}" if each.withdrawn_at else ""
        when = f"{each.started_at:%Y-%m-%d %H:%M} UTC"
        typer.echo(printable(f"{each.id}  {when}  {each.name}, by {each.author}: {counts}{gone}"))
    if not found:
        say("There is no import. Files that were sent through Kafka or `connect --url` are not listed.")


@imports.command()
def withdraw(
    number: int,
    reason: ReasonOption,
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Take an import's readings out of the results. They stay on record."""
    from services.ingest import corrections

    with opened(read_plant(plant), data, database) as ingest:
        count = corrections.withdraw(ingest, number, author_or_login(author), reason)
    typer.echo(f"Import {number} is withdrawn: {count:,} readings are out of the results.")
