"""Signing in to the console, and out."""

import re
from datetime import timedelta

from fastapi import Request, Response

from services.store import access
from services.web.callers import SESSION_COOKIE
from services.web.console.screens import Form, Screens, see

LASTING = {"view": timedelta(days=365), "manage": timedelta(hours=12)}


def _own_address(given: str | None) -> str:
    """A browser reads `//host` and `/\\host` as another site, also with a tab or a line break between."""
    return given if given and re.fullmatch(r"/(?![/\\])[!-~]*", given) else "/"


def _sign_in(screens: Screens, request: Request, form: Form) -> Response:
    digest, back = access.digest_of(form.get("token", "").strip()), _own_address(form.get("next"))
    with screens.ingest.database.transaction() as db:
        token = next((each for each in access.tokens(db) if each.digest == digest and not each.revoked_at), None)
        if token is None or token.role not in LASTING:
            return screens.show(request, "sign-in.html", 403, back=back, refused="send" if token else "unknown")
        session = access.open_session(db, token, LASTING[token.role])
    response = see(back)
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    seconds = int(LASTING[token.role].total_seconds())
    response.set_cookie(SESSION_COOKIE, session, max_age=seconds, httponly=True, samesite="lax", secure=secure)
    return response


def _sign_out(screens: Screens, request: Request, _: Form) -> Response:
    with screens.ingest.database.transaction() as db:
        access.end_session(db, request.cookies.get(SESSION_COOKIE, ""))
    response = see("/sign-in")
    response.delete_cookie(SESSION_COOKIE)
    return response


def add(screens: Screens) -> None:
    @screens.router.get("/sign-in")
    def ask(request: Request) -> Response:
        return screens.show(request, "sign-in.html", back=_own_address(request.query_params.get("next")), refused=None)

    screens.action("/sign-in", _sign_in)
    screens.action("/sign-out", _sign_out)
