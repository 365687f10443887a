"""The page of data health: each source's freshness, and the readings that were rejected."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from fastapi import Request, Response

from services.errors import PotlineError
from services.ingest import corrections
from services.store import console, rejected
from services.web.callers import caller_of
from services.web.console.freshness import freshness
from services.web.console.screens import Form, Screens, see
from services.web.console.view import View, whole_number
from streams.plant.model import section_of

PAGE = 25
_AT_ONCE = 1000


def _sources(view: View) -> Mapping[str, Any]:
    counts = console.rejection_counts(view.db)
    return {
        "rows": [(s, section_of(s), freshness(view, s), counts.get(s.id, 0)) for s in view.plant.sources.values()],
        "unknown": sum(count for name, count in counts.items() if name not in view.plant.sources),
    }


def _page(view: View) -> Mapping[str, Any]:
    found = console.open_rejections(view.db, whole_number(view.query.get("before")), PAGE + 1)
    newest = console.open_rejections(view.db, None, 1)
    return {
        "rejections": found[:PAGE],
        "more": len(found) > PAGE,
        "newest": newest[0].id if newest else 0,
        "open": sum(console.rejection_counts(view.db).values()),
        "as_json": partial(json.dumps, ensure_ascii=False),
    }


def _chosen(screens: Screens, request: Request, form: Form) -> Iterator[list[int]]:
    """Those ticked; or all that were open when the page was drawn, since nobody has seen the later ones."""
    if up_to := whole_number(form.get("up_to")):
        ids = [0]
        while True:
            with screens.ingest.database.transaction() as db:
                ids = console.open_rejection_ids(db, ids[-1], up_to, _AT_ONCE)
            if not ids:
                return
            yield ids
    if not (ids := list(filter(None, map(whole_number, form.getlist("id"))))):
        raise PotlineError(screens.words(request)("Tick the readings first."))
    yield ids


def _retry(screens: Screens, request: Request, form: Form) -> Response:
    stored = left = 0
    for ids in _chosen(screens, request, form):
        outcome = corrections.retry(screens.ingest, caller_of(request).name, ids)
        stored, left = stored + outcome.stored + outcome.duplicate, left + len(outcome.rejections)
    return see("/health", done="retried", count=stored, left=left)


def _dismiss(screens: Screens, request: Request, form: Form) -> Response:
    reason, count = screens.reason(request, form), 0
    for ids in _chosen(screens, request, form):
        with screens.ingest.database.transaction() as db:
            count += rejected.resolve(db, ids, "dismissed", caller_of(request).name, reason)
    return see("/health", done="dismissed", count=count)


def add(screens: Screens) -> None:
    screens.page("/health", "health.html", _page)
    screens.part("health.html", "sources", _sources, fresh_s=2)
    screens.action("/health/retry", _retry)
    screens.action("/health/dismiss", _dismiss)
