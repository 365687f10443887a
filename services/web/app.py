"""The web application: its routes, and how failures are answered."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from starlette.requests import ClientDisconnect

from services.errors import PotlineError, Unavailable
from services.ingest.path import Ingest
from services.web.alerts import alerts_routes
from services.web.callers import Callers
from services.web.console.routes import console_routes
from services.web.guard import RETRY_AFTER, Guard, is_loopback
from services.web.inventory import inventory_routes
from services.web.readings import Sink, into_database, readings_routes

# These describe the guard in the OpenAPI document, and check nothing themselves.
_BEARER = HTTPBearer(auto_error=False, description="A token from `potline token add`, once the plant has any")
_GUARDED: dict[int | str, dict[str, Any]] = {
    401: {"description": "The token is missing, unknown or revoked"},
    403: {"description": "The token's role does not allow it"},
}


def create_app(
    ingest: Ingest,
    sink: Sink | None = None,
    *,
    host: str = "127.0.0.1",
    ready: Callable[[], None] | None = None,
    routes: Sequence[APIRouter] = (),
) -> FastAPI:
    """`sink` is where posted readings go: by default, straight to the ingest path. `host` is the address listened on.

    `ready` raises Unavailable while something besides the database is away. `routes` are guarded like the rest.
    """
    callers = Callers(ingest.database, loopback=is_loopback(host))
    if not (is_loopback(host) or callers.any_token):
        raise PotlineError(
            f"Anyone who can reach {host or 'this machine'} could read and change the figures, since there is no "
            "token: make one with `potline token add NAME --role manage`, or listen on 127.0.0.1"
        )
    # FastAPI's own documentation pages load scripts from the internet, which plant networks do not have.
    app = FastAPI(title="Potline", version=version("potline"), docs_url=None, redoc_url=None)
    app.add_middleware(Guard, callers, ingest.plant.site.url)

    @app.exception_handler(PotlineError)
    def refused(_: Request, error: PotlineError) -> JSONResponse:
        if isinstance(error, Unavailable):
            return JSONResponse({"detail": str(error)}, 503, RETRY_AFTER)
        return JSONResponse({"detail": str(error)}, 400)

    @app.exception_handler(ClientDisconnect)
    def abandoned(*_: object) -> JSONResponse:
        return JSONResponse({"detail": "The request was cut short, and nothing of it was kept"}, 400)

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        """The process is alive."""
        return {"status": "ok"}

    @app.get("/readyz", responses={503: {"description": "What is away"}})
    def readyz() -> dict[str, str]:
        """The service can take readings."""
        ingest.database.ping()
        if ready:
            ready()
        return {"status": "ready"}

    for router in (readings_routes(sink or into_database(ingest)), inventory_routes(ingest), alerts_routes(ingest)):
        app.include_router(router, dependencies=[Depends(_BEARER)], responses=_GUARDED)
    for router in (*routes, console_routes(ingest)):
        app.include_router(router)
    return app
