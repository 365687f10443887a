"""`potline token`."""

import os
from enum import StrEnum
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
    say,
)
from services.errors import PotlineError
from services.terminal import printable

app = typer.Typer()
token = typer.Typer(help="Who may view, send readings and manage.", no_args_is_help=True)
app.add_typer(token, name="token")


class Role(StrEnum):
    view = "view"
    send = "send"
    manage = "manage"


@token.command()
def add(
    name: Annotated[str, typer.Argument(help="The person or system to whom its changes are attributed.")],
    role: Annotated[Role, typer.Option(help="What it may do.")],
    from_env: Annotated[
        str | None, typer.Option(metavar="VARIABLE", help="Take the secret from here. It can be run again.")
    ] = None,
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Make a token and show it, once. From the first token on, the service asks everyone for one."""
    from services.store import access

    secret = access.new_secret() if from_env is None else os.environ.get(from_env, "").strip()
    if not secret:
        raise PotlineError("The variable that --from-env names is empty or not set: give its name, not its value")
    # A plant's file shows that this is the plant's folder, where the first token may come before the first reading.
    with opened_database(data, database, create=plant.exists()) as store, store.transaction() as db:
        added = access.add(db, name, role.value, secret, author_or_login(author), replace=from_env is not None)
    if from_env is None:
        typer.echo(secret)
        say(f"This is the token of {name!r}, with the role {role}. It cannot be shown again.")
    else:
        say(f"The token of {name!r}, with the role {role}, " + ("is stored." if added else "was stored already."))


@token.command("list")
def list_tokens(plant: PlantOption = PLANT, data: DataOption = None, database: DatabaseOption = None) -> None:
    """List every token's name and role, and who made or revoked it."""
    from services.store import access

    with opened_database(data, database) as store, store.snapshot() as db:
        known = access.tokens(db)
    for each in known:
        made = f"made {each.created_at:%Y-%m-%d %H:%M} UTC by {each.created_by}"
        gone = f"; revoked {each.revoked_at:%Y-%m-%d %H:%M} UTC by {each.revoked_by}" if each.revoked_at else ""
        typer.echo(printable(f"{each.name}  {each.role}  {made}{gone}"))
    if not known:
        say("There is no token, so the service listens on loopback only: `potline token add` makes one.")


@token.command()
def revoke(
    name: str,
    author: AuthorOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """End a token at once, with every console session that signed in with it."""
    from services.store import access

    with opened_database(data, database) as store, store.transaction() as db:
        access.revoke(db, name, author_or_login(author))
        left = [each for each in access.tokens(db) if not each.revoked_at]
    typer.echo(f"The token of {name!r} is revoked.")
    if not left:
        say("That was the last one. The service now lets nobody in, until `potline token add` makes another.")
