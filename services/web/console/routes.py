"""Every page of the console, and its static files."""

import hashlib
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response

from services.ingest.path import Ingest
from services.web.console import alerts, health, imports, instruments, inventory, plant, potline, records, signing
from services.web.console.screens import Screens

# Stated here, since Windows takes them from its registry, where .js may be text/plain.
_STATIC = {"console.css": "text/css", "console.js": "text/javascript", "icon.svg": "image/svg+xml"}


def console_routes(ingest: Ingest) -> APIRouter:
    screens = Screens(ingest)
    for section in (plant, potline, instruments, inventory, records, alerts, health, imports, signing):
        section.add(screens)
    static = {name: (files("services.web.console") / "static" / name).read_bytes() for name in _STATIC}

    @screens.router.get("/static/{name}")
    async def static_file(request: Request, name: str) -> Response:
        if name not in static:
            raise HTTPException(404)
        headers = {"ETag": f'"{hashlib.sha256(static[name]).hexdigest()[:16]}"', "Cache-Control": "no-cache"}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        return Response(static[name], media_type=_STATIC[name], headers=headers)

    return screens.router
