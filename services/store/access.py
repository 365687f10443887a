"""Tokens, and the sessions of browsers that signed in with them."""

import re
import secrets
from datetime import datetime, timedelta
from hashlib import sha256
from typing import Literal, NamedTuple

from services.errors import PotlineError
from services.store.database import Connection
from services.store.origins import storable

Role = Literal["view", "send", "manage"]

LOCAL = "local"
"""The author of changes on a service that has never had a token."""

SHORTEST_SECRET = 32
_LOCK = "LOCK token IN SHARE ROW EXCLUSIVE MODE"


class Token(NamedTuple):
    id: int
    name: str
    role: Role
    digest: bytes
    created_at: datetime
    created_by: str
    revoked_at: datetime | None
    revoked_by: str | None


def new_secret() -> str:
    return f"potline_{secrets.token_urlsafe(32)}"


def digest_of(secret: str) -> bytes:
    """Secrets are long and random, so a slow hash would add nothing but a way to tie up the service."""
    return sha256(secret.encode(errors="replace")).digest()


def tokens(db: Connection) -> list[Token]:
    """Revoked ones too."""
    return [Token(*row) for row in db.execute("SELECT * FROM token ORDER BY id")]


def add(db: Connection, name: str, role: Role, secret: str, author: str, *, replace: bool = False) -> bool:
    """False if that very token is there already. With `replace`, another of the same name is revoked."""
    if not (0 < len(name) <= 100 and name.isprintable() and name == name.strip()) or name == LOCAL:
        raise PotlineError(
            f"{name!r:.110} cannot name a token: give 1 to 100 printable characters, with no space at either end, "
            f"other than {LOCAL!r}"
        )
    if not re.fullmatch(rf"[!-~]{{{SHORTEST_SECRET},500}}", secret) or len(set(secret)) < 8:
        raise PotlineError(
            f"A secret has {SHORTEST_SECRET} to 500 random ASCII characters and no space: "
            "`openssl rand -hex 32` makes one"
        )
    db.execute(_LOCK)
    digest, known = digest_of(secret), tokens(db)
    if same := next((token for token in known if token.digest == digest), None):
        if (same.name, same.role, same.revoked_at) == (name, role, None):
            return False
        whose = "was revoked, and stays so" if same.revoked_at else f"has the role {same.role}"
        raise PotlineError(f"That secret belongs to the token {same.name!r}, which {whose}: use a new secret")
    if any(token.name == name and not token.revoked_at for token in known):
        if not replace:
            raise PotlineError(f"There is already a token named {name!r}: revoke it first, or choose another name")
        revoke(db, name, author)
    db.execute(
        "INSERT INTO token (name, role, digest, created_by) VALUES (%s, %s, %s, %s)",
        [name, role, digest, storable(author)],
    )
    return True


def revoke(db: Connection, name: str, author: str) -> None:
    db.execute(_LOCK)
    query = "UPDATE token SET revoked_at = clock_timestamp(), revoked_by = %s WHERE name = %s AND revoked_at IS NULL"
    if not db.execute(query, [storable(author), storable(name)]).rowcount:
        raise PotlineError(f"There is no token named {name!r:.110} to revoke: `potline token list` shows them")


def open_session(db: Connection, token: Token, lasting: timedelta) -> str:
    """The session's secret."""
    secret = secrets.token_urlsafe(32)
    db.execute("DELETE FROM token_session WHERE expires_at < now()")
    db.execute("INSERT INTO token_session VALUES (%s, %s, now() + %s)", [digest_of(secret), token.id, lasting])
    return secret


def token_of_session(db: Connection, secret: str) -> int | None:
    query = "SELECT token FROM token_session WHERE digest = %s AND expires_at > now()"
    return next((token for (token,) in db.execute(query, [digest_of(secret)])), None)


def end_session(db: Connection, secret: str) -> None:
    db.execute("DELETE FROM token_session WHERE digest = %s", [digest_of(secret)])
