"""The web application: its routes, and how failures are answered."""

from collections.abc import Callable, Sequence
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Request
from fastapi.responses import JSONResponse

from services.errors import PotlineError, Unavailable
from services.ingest.path import Ingest
from services.web.inventory import inventory_routes
from services.web.readings import Sink, into_database, readings_routes

RETRY_AFTER_S = 5


def create_app(
    ingest: Ingest,
    sink: Sink | None = None,
    *,
    host: str = "127.0.0.1",
    ready: Callable[[], None] | None = None,
    routes: Sequence[APIRouter] = (),
) -> FastAPI:
    """`sink` is where posted readings go: by default, straight to the ingest path. `host` is the address listened on.

    `ready` raises Unavailable while something besides the database is away.
    """
    # FastAPI's own documentation pages load scripts from the internet, which plant networks do not have.
    app = FastAPI(title="Potline", version=version("potline"), docs_url=None, redoc_url=None)

    @app.exception_handler(PotlineError)
    def refused(_: Request, error: PotlineError) -> JSONResponse:
        if isinstance(error, Unavailable):
            return JSONResponse({"detail": str(error)}, 503, {"Retry-After": str(RETRY_AFTER_S)})
        return JSONResponse({"detail": str(error)}, 400)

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

    app.include_router(readings_routes(sink or into_database(ingest), lambda _: "anonymous"))
    app.include_router(inventory_routes(ingest))
    for router in routes:
        app.include_router(router)
    return app
