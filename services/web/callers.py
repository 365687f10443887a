"""Who is calling: the holder of a token or of a session."""

import time
from typing import NamedTuple

from starlette.requests import HTTPConnection

from services.errors import Unavailable
from services.store import access
from services.store.access import Role, Token
from services.store.database import Database, DatabaseAway

SESSION_COOKIE = "potline_session"

GRACE_S = 15 * 60
"""For this long after the tokens were last read, they stand while the database is away."""
_PAUSE_S = 2


class Caller(NamedTuple):
    name: str
    role: Role


def caller_of(request: HTTPConnection) -> Caller:
    """For a route that is not open to all."""
    caller: Caller = request.state.caller
    return caller


class Callers:
    """Reads the tokens for every request, so that a revocation holds from the next one, in every process."""

    def __init__(self, database: Database, *, loopback: bool) -> None:
        self._database, self._loopback = database, loopback
        self._failed_at: float | None = None
        self._known: tuple[list[Token], float] = ([], -GRACE_S)
        self._read(None)

    @property
    def any_token(self) -> bool:
        return any(not token.revoked_at for token in self._known[0])

    def _read(self, session: str | None) -> tuple[list[Token], int | None]:
        """In an outage the pool would make each request wait, so a connection of its own looks now and then."""
        started, connect = time.monotonic(), self._database.transaction
        if self._failed_at is not None:
            if started - self._failed_at < _PAUSE_S:
                raise DatabaseAway
            self._failed_at, connect = started, self._database.connection
        try:
            with connect() as db:
                tokens, signed_in = access.tokens(db), access.token_of_session(db, session) if session else None
        except DatabaseAway:
            self._failed_at = time.monotonic()
            raise
        self._failed_at = None
        if started > self._known[1]:
            self._known = tokens, started
        return tokens, signed_in

    def identify(self, bearer: str | None, session: str | None) -> Caller | None:
        """None for a stranger. On loopback, until the first token is made, everyone is the local manager."""
        try:
            return self._among(*self._read(None if bearer else session), bearer)
        except DatabaseAway:
            tokens, read_at = self._known
            if time.monotonic() - read_at < GRACE_S and (caller := self._among(tokens, None, bearer)):
                return caller
            raise Unavailable("The database is not available, so access cannot be checked: try again") from None

    def _among(self, tokens: list[Token], signed_in: int | None, bearer: str | None) -> Caller | None:
        if self._loopback and not tokens:
            return Caller(access.LOCAL, "manage")
        digest = access.digest_of(bearer) if bearer else None
        held = (token for token in tokens if not token.revoked_at and (token.digest == digest or token.id == signed_in))
        return next((Caller(token.name, token.role) for token in held), None)
