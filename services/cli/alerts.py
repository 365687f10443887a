"""`potline alerts`."""

from datetime import datetime, timedelta
from typing import Annotated

import typer

from services.cli.options import (
    PLANT,
    AuthorOption,
    DatabaseOption,
    DataOption,
    PlantOption,
    author_or_login,
    opened_database,
    read_plant,
    say,
)
from services.errors import PotlineError
from services.terminal import printable

app = typer.Typer()
alerts = typer.Typer(help="See, acknowledge and shelve alerts, and test their addresses.", no_args_is_help=True)
app.add_typer(alerts, name="alerts")

Number = Annotated[int, typer.Argument(help="As `potline alerts list` shows it.")]


@alerts.command("list")
def list_alerts(
    every: Annotated[bool, typer.Option("--all", help="The latest in any state, not only those open.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many at most, with --all.")] = 50,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """List the open alerts, and the shelves that stand."""
    from services.alerts import board
    from services.alerts.wording import Voice

    with opened_database(data, database) as store, store.snapshot() as db:
        voice, shelves, backlog = Voice(board.stored_plant(db)), board.shelves(db), board.undelivered(db)
        listed = board.recent_alerts(db, limit=limit) if every else board.open_alerts(db)
    for alert in listed:
        signed = f" Acknowledged by {alert.acknowledged_by}: {alert.note or 'no note'}" if alert.acknowledged_at else ""
        typer.echo(
            printable(f"{alert.id}  {alert.state}{', shelved' * alert.shelved}  {voice.sentence(alert)}{signed}")
        )
    for shelf in shelves:
        scope = ", ".join(filter(None, (shelf.kind, shelf.source, shelf.pot and f"pot {shelf.pot}")))
        until = voice.time(shelf.until)
        typer.echo(printable(f"Shelf {shelf.id}  {scope}, until {until}, by {shelf.author}: {shelf.reason}"))
    if not listed:
        say("There are no alerts." if every else "No alert is open.")
    if backlog.oldest:
        say(f"Notices not yet sent: {backlog.waiting} ({backlog.failing} failed), since {voice.time(backlog.oldest)}")


@alerts.command()
def acknowledge(
    number: Number,
    note: Annotated[str, typer.Option(help="What was found or done.")] = "",
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Say that you are dealing with an alert, which stops its escalation."""
    from services.alerts import board

    with opened_database(data, database) as store, store.transaction() as db:
        board.acknowledge(db, number, author_or_login(author), note)
    typer.echo(f"Alert {number} is acknowledged.")


@alerts.command()
def shelve(
    reason: Annotated[str, typer.Option(help="Why, for the record.")],
    source: Annotated[str | None, typer.Option(metavar="ID")] = None,
    pot: Annotated[str | None, typer.Option(help="One pot of the source.")] = None,
    kind: Annotated[str | None, typer.Option(help="One kind of alert.")] = None,
    hours: Annotated[float | None, typer.Option(help="For how long.")] = None,
    until: Annotated[
        datetime | None,
        typer.Option(parser=datetime.fromisoformat, metavar="TIME", help="Such as 2026-03-01T15:00, plant time."),
    ] = None,
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Stop notifying some alerts for a while, as for maintenance. They are still stored."""
    from services.alerts import board
    from services.alerts.wording import Voice
    from services.store.sources import version_and_time
    from streams.plant.potline import instant

    if (hours is None) == (until is None):
        raise PotlineError("Give --hours or --until, and not both")
    if hours is not None and not 0 < hours <= (most := board.LONGEST_SHELF / timedelta(hours=1)):
        raise PotlineError(f"--hours {hours:g}: give more than 0, and at most {most:g}")
    with opened_database(data, database) as store, store.transaction() as db:
        model, now = board.stored_plant(db), version_and_time(db)[1]
        end = instant(until, model.calendar) if until else now + timedelta(hours=hours or 0)
        author = author_or_login(author)
        shelf = board.shelve(db, source=source, pot=pot, kind=kind, until=end, author=author, reason=reason, now=now)
    typer.echo(f"Shelf {shelf.id} stands until {Voice(model).time(shelf.until)}.")


@alerts.command()
def unshelve(
    number: Number,
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """End a shelf early."""
    from services.alerts import board

    with opened_database(data, database) as store, store.transaction() as db:
        board.unshelve(db, number, author_or_login(author))
    typer.echo(f"Shelf {number} has ended.")


@alerts.command("test")
def try_addresses(
    rule: Annotated[int | None, typer.Option(min=1, help="Only this [[alert]], counted from 1.")] = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Send a test message to each address in plant.toml. No database is opened."""
    from services.alerts.channels import Undelivered, channels
    from services.alerts.wording import Voice

    model, failed = read_plant(plant), False
    if not (listed := channels(model, rule)):
        which = f"no [[alert]] number {rule}" if rule else "no [[alert]]"
        raise PotlineError(f'{plant} has {which} with an address: add one, such as notify = ["json://host/path"]')
    for channel in listed:
        try:
            channel.send(Voice(model, channel.language, model.site.url).test_message())
            typer.echo(f"{channel.place}: sent")
        except Undelivered as error:
            failed = True
            say(str(error))
    raise typer.Exit(failed)
