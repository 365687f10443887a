"""The form for monthly and yearly records, and their corrections."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from fastapi import Request, Response
from pydantic import ValidationError

from services.errors import PotlineError
from services.store import console, readings, rejected
from services.store.console import Revision
from services.web.callers import caller_of
from services.web.console.language import Words
from services.web.console.record_fields import labels, typed_number, unit_of
from services.web.console.screens import Form, Screens, see
from services.web.console.view import NotFound, View
from streams.admission import Admission, record_fields
from streams.calendar import DAY, at, months_of
from streams.plant.potline import Potline
from streams.plant.process import Process
from streams.readings import FIRST_YEAR, Message, Record, Unusable, key_of


@dataclass
class Entry:
    """What was typed over the values that the form showed, and why it is refused. "" stands for the whole record."""

    typed: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    overtaken: bool = False


def _blank(view: View) -> tuple[Potline | Process, Record]:
    """The source and period of the query: by default, last month."""
    takers: list[Potline | Process] = [*view.plant.potline, *view.plant.process]
    source = view.source(takers)
    period = view.query.get("period") or f"{view.plant.calendar.month_of(view.now) - DAY:%Y-%m}"
    try:
        return source, Record(source=source.id, period=period)
    except ValidationError:
        raise NotFound(view.words("A period is a month or a year, such as 2025-03 or 2025.")) from None


def _values(history: list[Revision]) -> dict[str, float]:
    return {name: value for name, value in history[0].body.items() if name != "period"} if history else {}


def _seen(history: list[Revision]) -> str:
    """What the form was drawn from. A withdrawn import frees its revision, so the number alone would not tell."""
    return json.dumps([history[0].number if history else None, _values(history)], sort_keys=True)


def _page(view: View, entry: Entry | None = None) -> Mapping[str, Any]:
    takers = [*view.plant.potline, *view.plant.process]
    if not takers:
        return {"source": None}
    (source, record), calendar = _blank(view), view.plant.calendar
    history = console.revisions(view.db, key_of(record))
    stored = _values(history)
    of_year = readings.in_force(view.db, Record, [(taker.id, calendar.year(record.year)) for taker in takers])
    return {
        "source": source,
        "record": record,
        "takers": takers,
        "months": months_of(record.year),
        "this_month": calendar.month_of(view.now),
        "first_year": FIRST_YEAR,
        "entered": {(each.source, each.period): each.revision for each in of_year},
        "fields": [(name, unit_of(source, name)) for name in dict.fromkeys([*record_fields(source), *stored])],
        "labels": labels(view.words),
        "stored": stored,
        "history": history,
        "seen": _seen(history),
        "entry": entry or Entry(),
    }


def _edits(words: Words, form: Form) -> Entry:
    """The fields whose text is no longer what the form showed, in either language."""
    try:
        shown = {name: repr(float(value)).removesuffix(".0") for name, value in json.loads(form["seen"])[1].items()}
    except (LookupError, ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        raise PotlineError(words("The form is incomplete: open it again.")) from None
    given = {name: form[name].strip() for name in labels(words) if name in form}
    return Entry({name: text for name, text in given.items() if text.replace(",", ".") != shown.get(name, "")})


def _bound(words: Words, problem: Mapping[str, Any]) -> str:
    limits = problem.get("ctx", {})
    if "ge" in limits:
        return words("Give at least {limit}. Check the unit.", limit=words.exact(limits["ge"]))
    if "le" in limits:
        return words("Give at most {limit}. Check the unit.", limit=words.exact(limits["le"]))
    if problem["loc"] == ("current_efficiency_pct",):
        return words("Give it in percent, from 50 to 100: 94.5, not 0.945.")
    return str(problem["msg"])


def _corrected(view: View, form: Form, entry: Entry) -> Record | None:
    """The next revision, or None with the reasons in `entry`. A slip is caught here, and never becomes a rejection."""
    words, (_, blank) = view.words, _blank(view)
    history = console.revisions(view.db, key_of(blank))
    if form["seen"] != _seen(history):
        entry.overtaken = True
        return None
    values = {name: value for name, value in _values(history).items() if name not in entry.typed}
    for name, text in entry.typed.items():
        try:
            values |= {name: typed_number(words, name, text)} if text else {}
        except PotlineError as error:
            entry.faults[name] = str(error)
    key = {"source": blank.source, "period": blank.period, "revision": history[0].number + 1 if history else 0}
    try:
        record = Record.model_validate(key | values)
        if not entry.faults:
            Admission(view.plant).check(record, view.now)
    except ValidationError as error:
        entry.faults |= {str(problem["loc"][0]): _bound(words, problem) for problem in error.errors()}
    except Unusable as error:
        names = labels(words)
        entry.faults[""] = re.sub(r"\b\w+_(t|kg|pct)\b", lambda word: names.get(word[0], word[0]), str(error))
    if not entry.faults and values == _values(history):
        entry.faults[""] = words("Nothing was changed, so there is nothing to save.")
    return None if entry.faults else record


def _stored(screens: Screens, record: Record, author: str, entry: Entry) -> bool:
    """If another writer took the revision in the last instant, the form tells of it, so no conflict is left open."""
    ingest, payload = screens.ingest, record.model_dump_json(exclude_none=True).encode()
    outcome = ingest.submit([Message(payload, "record form")], ingest.origin("http", "console", author))
    for refusal in outcome.rejections:
        with ingest.database.transaction() as db:
            kept = rejected.open_within(db, [(record.source, at(record.time))])
            own = [each.id for each in kept if each.rejection.payload == payload]
            rejected.resolve(db, own, "dismissed", author, "Refused in the record form")
        entry.overtaken = refusal.kind == "conflict"
        entry.faults |= {} if entry.overtaken else {"": refusal.reason}
    return not outcome.rejections


def _save(screens: Screens, request: Request, form: Form) -> Response:
    entry = _edits(screens.words(request), form)
    with screens.view(request) as view:
        record = _corrected(view, form, entry)
    if record and _stored(screens, record, caller_of(request).name, entry):
        return see("/records", source=record.source, period=record.period, done="saved")
    return screens.draw(request, "records.html", partial(_page, entry=entry), 409 if entry.overtaken else 422)


def add(screens: Screens) -> None:
    screens.page("/records", "records.html", _page)
    screens.action("/records", _save)
