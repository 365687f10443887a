"""The one check that every request passes, whichever router answers it."""

from ipaddress import ip_address
from urllib.parse import urlencode, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from services.errors import Unavailable
from services.store.access import LOCAL, Role
from services.web.callers import SESSION_COOKIE, Callers

RETRY_AFTER = {"Retry-After": "5"}

_READING = ("GET", "HEAD")
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_FENCE = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'"
_CONSOLE = f"{_FENCE}; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'"
# A report is one file, with its styles inside it and no script.
_REPORT = f"{_FENCE}; style-src 'unsafe-inline'; img-src data:; form-action 'none'"


def _roles_for(method: str, path: str) -> tuple[Role, ...] | None:
    """None where no token is needed. A route that is not named here needs `view` to read and `manage` to change."""
    if method in _READING:
        is_open = path in ("/healthz", "/readyz", "/sign-in") or path.startswith("/static/")
        return None if is_open else ("view", "manage")
    if method == "POST" and path in ("/sign-in", "/sign-out"):
        return None
    return ("send", "manage") if (method, path) == ("POST", "/api/v1/readings") else ("manage",)


def is_loopback(host: str) -> bool:
    """By its spelling alone: what a name resolves to is up to whoever owns the name."""
    try:
        address = ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _addressed_locally(request: Request) -> bool:
    """A page whose own name has been pointed at 127.0.0.1 still sends that name, and a proxy says that it is one."""
    try:
        host = urlsplit("//" + request.headers.get("host", "localhost")).hostname or ""
    except ValueError:
        return False
    return is_loopback(host) and not any(name in request.headers for name in ("forwarded", "x-forwarded-for"))


def _from_elsewhere(request: Request, own_url: str | None) -> bool:
    """Whether a browser sends this for a page of another origin. Other clients send neither header."""
    if request.method in _READING and request.headers.get("sec-fetch-dest", "document") == "document":
        return False  # a link that is followed, or an answer that the browser will not show to the page
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    if (origin := request.headers.get("origin")) is None:
        return False
    own = (request.headers.get("host"), own_url and own_url.split("/")[2])
    return origin.partition("://")[2].lower() not in [name.lower() for name in own if name]


class Guard:
    """`own_url` is the console's address, which a proxy may not pass on as the Host."""

    def __init__(self, app: ASGIApp, callers: Callers, own_url: str | None) -> None:
        self._app, self._callers, self._own_url = app, callers, own_url

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_fenced(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                policy = _REPORT if scope["path"].startswith("/api/") else _CONSOLE
                for name, value in (*_HEADERS.items(), ("Content-Security-Policy", policy)):
                    headers.setdefault(name, value)
            await send(message)

        answer: ASGIApp
        try:
            answer = await self._detour(Request(scope)) or self._app
        except HTTPException as error:
            answer = JSONResponse({"detail": error.detail}, error.status_code, error.headers)
        except Unavailable as error:
            answer = JSONResponse({"detail": str(error)}, 503, RETRY_AFTER)
        return await answer(scope, receive, send_fenced)

    async def _detour(self, request: Request) -> Response | None:
        """None lets the request through, with its caller in its state."""
        method, path = request.method, request.scope["path"]
        if _from_elsewhere(request, self._own_url):
            raise HTTPException(403, "A page of another site may not use this service")
        if (roles := _roles_for(method, path)) is None:
            return None
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        bearer = secret.strip() if scheme.lower() == "bearer" else None
        caller = await run_in_threadpool(self._callers.identify, bearer, request.cookies.get(SESSION_COOKIE))
        if caller is None:
            if not bearer and "text/html" in request.headers.get("accept", ""):
                query = request.scope["query_string"].decode(errors="replace")
                back = path + f"?{query}" * bool(query) if method in _READING else "/"
                return RedirectResponse(f"/sign-in?{urlencode({'next': back})}", 303)
            reason = "That token is unknown or revoked" if bearer else "Send a token, as Authorization: Bearer TOKEN"
            raise HTTPException(401, reason, {"WWW-Authenticate": 'Bearer realm="Potline"'})
        if caller.name == LOCAL and not _addressed_locally(request):
            raise HTTPException(
                421,
                "With no token, Potline answers only at localhost or 127.0.0.1, and through no proxy: "
                "use that address, or make a token with `potline token add`",
            )
        if caller.role not in roles:
            raise HTTPException(403, f"The token {caller.name!r} has the role {caller.role}, and this needs {roles[0]}")
        request.state.caller = caller
        return None
