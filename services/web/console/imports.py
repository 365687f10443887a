"""Uploading a file, previewing how it is understood, importing it, and withdrawing an import."""

import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from services.connectors.files import ReadingFile, choose_mapping, open_file
from services.errors import PotlineError
from services.ingest import corrections
from services.ingest.importing import import_messages, rehearse
from services.store import console
from services.web.callers import caller_of
from services.web.console import uploads
from services.web.console.language import Words
from services.web.console.screens import Form, Screens, see
from services.web.console.uploads import TooLarge, Upload, Uploads
from services.web.console.view import View, link, whole_number

PAGE = 25

_TEXTS = ("source", "timezone", "date_order", "decimal", "repeated_hour", "stamps", "encoding", "separator", "sheet")
_LISTS = ("ignore", "missing", "good")
_NUMBERS = ("header_line", "interval_s", "revision")
OPTIONS = ("mapping", *_TEXTS, *_LISTS, *_NUMBERS, "column", "convert_units")


def _options(words: Words, given: Mapping[str, str]) -> dict[str, object]:
    """The form's fields as keys of a [[mapping]]. What is not a number stays text, which the mapping refuses."""
    options: dict[str, object] = {name: given[name] for name in _TEXTS if given.get(name)}
    lines = {name: list(filter(None, map(str.strip, given.get(name, "").splitlines()))) for name in (*_LISTS, "column")}
    for name in _NUMBERS:
        if text := given.get(name, "").strip():
            fraction = float(text.replace(",", ".")) if re.fullmatch(r"[0-9]+[.,][0-9]+", text) else text
            options[name] = fraction if (whole := whole_number(text)) is None else whole
    columns = {field.strip(): header.strip() for field, _, header in (line.partition("=") for line in lines["column"])}
    if len(columns) < len(lines.pop("column")) or not all(columns.values()):
        raise PotlineError(words("--column: give FIELD=HEADER, such as time=Date, once for each field."))
    convert = {"yes": True, "no": False}.get(given.get("convert_units", ""))
    return {**options, **lines, "columns": columns, "convert_units": convert}


class _Importer:
    """One file is read at a time, so that previews and imports leave the processor to live readings."""

    def __init__(self) -> None:
        self.uploads, self._turn = Uploads(), threading.Lock()

    @contextmanager
    def _own_turn(self, screens: Screens, request: Request, given: Mapping[str, str]) -> Iterator[Upload]:
        words = screens.words(request)
        if not self._turn.acquire(timeout=20):
            raise PotlineError(words("Another file is being read. Try again in a moment."))
        try:
            yield self.uploads.find(words, given.get("upload"), caller_of(request).name)
        finally:
            self._turn.release()

    @contextmanager
    def _opened(
        self, screens: Screens, words: Words, upload: Upload, given: Mapping[str, str]
    ) -> Iterator[ReadingFile]:
        plant = screens.ingest.plant
        mapping = choose_mapping(plant, upload.name, _options(words, given), saved=given.get("mapping") or None)
        with open_file(upload.path, plant, mapping, name=upload.name) as file:
            yield file

    def preview(self, screens: Screens, request: Request) -> Response:
        given = {name: request.query_params.get(name, "") for name in ("upload", *OPTIONS)}
        found: dict[str, Any] = {"doubt": "", "file": None, "tally": None}
        try:
            with self._own_turn(screens, request, given) as upload:
                try:
                    with self._opened(screens, screens.words(request), upload, given) as file:
                        found |= {"file": file, "tally": rehearse(screens.ingest.plant, file.messages())}
                except PotlineError as error:
                    found["doubt"] = str(error)
        except PotlineError as error:
            return screens.refusal(request, error)
        wanted = {flag.replace("-", "_") for flag in re.findall(r"--(?:no-)?([a-z-]+)", found["doubt"])}
        plant = screens.ingest.plant
        found["names"] = {source.id: source.name or source.id for source in plant.sources.values()}
        found["mappings"] = {mapping.id: mapping.id for mapping in plant.mapping if mapping.id}
        return screens.show(request, "preview.html", upload=upload, given=given, wanted=wanted, **found)

    def confirm(self, screens: Screens, request: Request, form: Form) -> Response:
        with self._own_turn(screens, request, form) as upload:
            with self._opened(screens, screens.words(request), upload, form) as file:
                tally = import_messages(screens.ingest, file.messages(), upload.name, upload.author)
            self.uploads.discard(upload)
        if tally.failure:
            cut = screens.words(request)("Import {n} stopped early, and what came before is stored.", n=tally.number)
            raise PotlineError(f"{cut} {tally.failure}")
        return see("/imports", done="imported", count=tally.number)

    def discard(self, screens: Screens, request: Request, form: Form) -> Response:
        with self._own_turn(screens, request, form) as upload:
            self.uploads.discard(upload)
        return see("/imports")


def _withdraw(screens: Screens, request: Request, form: Form) -> Response:
    number, reason = whole_number(form.get("import")) or 0, screens.reason(request, form)
    count = corrections.withdraw(screens.ingest, number, caller_of(request).name, reason)
    return see("/imports", done="withdrawn", count=count)


def _page(view: View) -> Mapping[str, Any]:
    found = console.latest_imports(view.db, whole_number(view.query.get("before")), PAGE + 1)
    limit = {"bytes": uploads.MAX_UPLOAD_BYTES, "text": uploads.too_large(view.words)}
    return {"imports": found[:PAGE], "more": len(found) > PAGE, "limit": limit}


def add(screens: Screens) -> None:
    importer = _Importer()

    @screens.router.post("/imports/upload")
    async def upload(request: Request, name: str = "") -> Response:
        """The body is the file itself, so that it goes to disk as it comes."""
        words = screens.words(request)
        try:
            if (whole_number(request.headers.get("content-length")) or 0) > uploads.MAX_UPLOAD_BYTES:
                raise TooLarge(uploads.too_large(words))
            received = await importer.uploads.receive(words, name, caller_of(request).name, request.stream())
        except TooLarge as error:
            return JSONResponse({"detail": str(error)}, 413)
        return JSONResponse({"preview": link("/imports/preview", upload=received.id)})

    @screens.router.get("/imports/preview")
    def preview(request: Request) -> Response:
        return importer.preview(screens, request)

    screens.page("/imports", "imports.html", _page)
    screens.action("/imports/confirm", importer.confirm)
    screens.action("/imports/discard", importer.discard)
    screens.action("/imports/withdraw", _withdraw)
