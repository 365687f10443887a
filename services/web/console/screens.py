"""Drawing pages and their live parts, at a cost to ingest that does not grow with the number of screens."""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.datastructures import ImmutableMultiDict

from services.errors import PotlineError, Unavailable
from services.ingest.path import Ingest
from services.inventory import wording
from services.store import sources
from services.store.access import LOCAL
from services.web.console.language import Words, language_of
from services.web.console.view import NotFound, View, link

Gather = Callable[[View], Mapping[str, Any]]
"""Reads what a template shows."""
Form = ImmutableMultiDict[str, str]

LANGUAGE_COOKIE = "potline_lang"
MAX_FORM_BYTES = 64 << 10


@lru_cache(maxsize=8)
def _templates(words: Words) -> Environment:
    environment = Environment(
        loader=PackageLoader("services.web.console"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {"_": words, "link": link, "wording": wording}
    environment.globals["ui"] = environment.get_template("ui.html").module
    return environment


def see(path: str, /, **query: object) -> Response:
    """Where the browser goes after a change, so that reloading does not make it again."""
    return RedirectResponse(link(path, **query), 303)


async def _form(request: Request) -> Form:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_FORM_BYTES:
            raise HTTPException(413, f"A form may have {MAX_FORM_BYTES >> 10} KiB")
    return ImmutableMultiDict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))


class Screens:
    """All reading is done by three threads, so by three connections at most. One is kept for what must be prompt."""

    def __init__(self, ingest: Ingest) -> None:
        self.ingest, self.router = ingest, APIRouter(include_in_schema=False)
        self._prompt, self._patient = ThreadPoolExecutor(1, "console-live"), ThreadPoolExecutor(2, "console")
        self._drawn: dict[tuple[str, ...], tuple[float, Future[str]]] = {}
        self._lock = threading.Lock()

    def words(self, request: Request) -> Words:
        chosen = request.query_params.get("lang") or request.cookies.get(LANGUAGE_COOKIE)
        return Words(language_of(chosen, request.headers.get("accept-language", "")), self.ingest.plant.calendar.zone)

    def reason(self, request: Request, form: Form) -> str:
        if not (reason := form.get("reason", "").strip()):
            raise PotlineError(self.words(request)("Give a reason: it stays on the record."))
        return reason

    @contextmanager
    def view(self, request: Request) -> Iterator[View]:
        with self.ingest.database.snapshot() as db:
            now = sources.version_and_time(db)[1]
            yield View(db, self.ingest.plant, now, self.words(request), request.query_params)

    def _gathered(self, request: Request, gather: Gather) -> dict[str, Any]:
        with self.view(request) as view:
            return {"now": view.now, "name_of": view.name_of, **gather(view)}

    def _common(self, request: Request) -> dict[str, Any]:
        caller = getattr(request.state, "caller", None)
        return {
            "plant": self.ingest.plant,
            "manages": caller and caller.role == "manage",
            "query": request.query_params,
        }

    def show(self, request: Request, template: str, status: int = 200, /, **values: Any) -> Response:
        """A whole page, with no query of its own."""
        words, caller = self.words(request), getattr(request.state, "caller", None)
        # The address of a posted form may not be one that can be opened, and its section's always is.
        path = request.scope["path"]
        here = path if request.method == "GET" else "/" + path.split("/")[1]
        other = link(here, **{**request.query_params, "lang": "en" if words.lang == "fr" else "fr"})
        frame = {"who": caller, "signed_in": caller and caller.name != LOCAL, "path": path, "other_language": other}
        page = _templates(words).get_template(template).render(self._common(request) | frame | values)
        response = HTMLResponse(page, status)
        if "lang" in request.query_params:
            response.set_cookie(LANGUAGE_COOKIE, words.lang, max_age=365 * 86_400, httponly=True)
        return response

    def draw(self, request: Request, template: str, gather: Gather, status: int = 200) -> Response:
        return self.show(request, template, status, **self._gathered(request, gather))

    def refusal(self, request: Request, error: PotlineError) -> Response:
        status = 503 if isinstance(error, Unavailable) else 404 if isinstance(error, NotFound) else 400
        reloads = status == 503 and request.method == "GET"
        return self.show(request, "refused.html", status, reason=str(error), away=status == 503, reloads=reloads)

    async def _or_refusal(self, request: Request, answer: Awaitable[Response]) -> Response:
        try:
            return await answer
        except PotlineError as error:
            return self.refusal(request, error)

    def page(self, path: str, template: str, gather: Gather) -> None:
        @self.router.get(path)
        async def open_page(request: Request) -> Response:
            drawing = self._patient.submit(self.draw, request, template, gather)
            return await self._or_refusal(request, asyncio.wrap_future(drawing))

    def part(self, template: str, block: str, gather: Gather, *, fresh_s: float) -> None:
        """A block that pages ask for again and again. One drawing serves every screen for `fresh_s`."""
        threads = self._prompt if fresh_s < 1 else self._patient

        def draw(request: Request) -> str:
            page = _templates(self.words(request)).get_template(template)
            context = page.new_context(self._common(request) | self._gathered(request, gather))
            return "".join(page.blocks[block](context))

        @self.router.get(f"/parts/{block}")
        async def open_part(request: Request) -> Response:
            key, now = (block, request.url.query, self.words(request).lang, request.state.caller.role), time.monotonic()
            with self._lock:
                self._drawn = {k: v for k, v in self._drawn.items() if _stands(*v, now)}
                if key not in self._drawn:
                    self._drawn[key] = now + fresh_s, threads.submit(draw, request)
                drawing = self._drawn[key][1]
            return HTMLResponse(await asyncio.shield(asyncio.wrap_future(drawing)))

    def action(self, path: str, act: Callable[["Screens", Request, Form], Response]) -> None:
        """A posted form. What it changes shows on every screen's next look."""

        @self.router.post(path)
        async def post_form(request: Request) -> Response:
            response = await self._or_refusal(request, run_in_threadpool(act, self, request, await _form(request)))
            if hasattr(request.state, "caller"):
                with self._lock:
                    self._drawn = {}
            return response


def _stands(until: float, drawing: Future[str], now: float) -> bool:
    return not drawing.done() or (now < until and not drawing.exception())
