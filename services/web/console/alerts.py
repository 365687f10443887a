"""Alerts: their page, their summary on the plant's page, and their count in every header."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from fastapi import Request, Response

from services.alerts import board
from services.alerts.phrases import KINDS
from services.alerts.wording import Voice
from services.errors import PotlineError
from services.store import sources
from services.web.callers import caller_of
from services.web.console.screens import Form, Screens, see
from services.web.console.view import View, whole_number

OPEN_SHOWN, PAGE = 100, 20
SHELF_HOURS = (1, 4, 12, 24, 72, 168, 720)


def _open(view: View) -> Mapping[str, Any]:
    alerts = board.open_alerts(view.db)
    return {
        "open": alerts,
        "firing": [alert for alert in alerts if alert.state == "firing" and not alert.shelved],
        "voice": Voice(view.plant, view.words.lang),
    }


def _board(view: View) -> Mapping[str, Any]:
    """The query's `id` is that of an alert which a message links to, and which may be on no list by now."""
    found, recent = _open(view), board.recent_alerts(view.db, limit=PAGE, before=whole_number(view.query.get("before")))
    shown, resolved = found["open"][:OPEN_SHOWN], [alert for alert in recent if alert.resolved_at]
    wanted = whole_number(view.query.get("id"))
    listed = wanted is None or wanted in [alert.id for alert in (*shown, *resolved)]
    return {
        **found,
        "shown": shown,
        "resolved": resolved,
        "pinned": None if listed else board.alert(view.db, wanted or 0),
        "older": recent[-1].id if len(recent) == PAGE else None,
        "backlog": board.undelivered(view.db),
    }


def _page(view: View) -> Mapping[str, Any]:
    kinds = {kind: names[view.words.lang == "fr"] for kind, names in KINDS.items()}
    return {**_board(view), "shelves": board.shelves(view.db), "kinds": kinds, "shelf_hours": SHELF_HOURS}


def _acknowledge(screens: Screens, request: Request, form: Form) -> Response:
    """Of several, those that someone else has just acknowledged are passed over. Of one, that is told."""
    numbers = list(filter(None, map(whole_number, form.get("ids", "").split())))
    with screens.ingest.database.transaction() as db:
        for number in sorted(numbers):
            if not (by := board.alert(db, number).acknowledged_by):
                board.acknowledge(db, number, caller_of(request).name, form.get("note", ""))
            elif len(numbers) == 1:
                raise PotlineError(screens.words(request)("{name} has already acknowledged this alert.", name=by))
    return see("/alerts")


def _shelve(screens: Screens, request: Request, form: Form) -> Response:
    source, pot, kind = (form.get(name, "").strip() or None for name in ("source", "pot", "kind"))
    hours, reason = whole_number(form.get("hours")), screens.reason(request, form)
    if hours is None or hours not in SHELF_HOURS or not (source or kind):
        raise PotlineError(screens.words(request)("Choose a source or a kind of alert, and a duration."))
    with screens.ingest.database.transaction() as db:
        until = sources.version_and_time(db)[1] + timedelta(hours=hours)
        board.shelve(db, source=source, pot=pot, kind=kind, until=until, author=caller_of(request).name, reason=reason)
    return see("/alerts")


def _unshelve(screens: Screens, request: Request, form: Form) -> Response:
    with screens.ingest.database.transaction() as db:
        board.unshelve(db, whole_number(form.get("shelf")) or 0, caller_of(request).name)
    return see("/alerts")


def add(screens: Screens) -> None:
    screens.page("/alerts", "alerts.html", _page)
    screens.part("alerts.html", "status", _open, fresh_s=0.5)
    screens.part("alerts.html", "summary", _open, fresh_s=1)
    screens.part("alerts.html", "board", _board, fresh_s=1)
    screens.action("/alerts/acknowledge", _acknowledge)
    screens.action("/alerts/shelve", _shelve)
    screens.action("/alerts/unshelve", _unshelve)
