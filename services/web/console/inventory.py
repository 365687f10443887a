"""The inventory's tables, the explanation of any figure in them, and closing a year."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from fastapi import Request, Response
from pydantic import ValidationError

from factors.gwp import GWP_SETS
from services.inventory import wording
from services.inventory.audit.closing import close_year
from services.inventory.audit.explain import explain
from services.inventory.audit.explanation import Child, Place
from services.inventory.audit.sealed import seal_in_force
from services.inventory.totals import inventory_of
from services.inventory.year import read_year
from services.store import inventory as stored
from services.web.callers import caller_of
from services.web.console.screens import Form, Screens, see
from services.web.console.view import NotFound, View, link, whole_number

FORMATS = {"pdf": "PDF", "xlsx": "Excel", "csv": "CSV", "html": "HTML", "json": "JSON"}


def _page(view: View) -> Mapping[str, Any]:
    """It takes no writer's lock: a running service keeps what depends on the clock up to date by itself."""
    current, gwp_set = view.plant.calendar.day_of(view.now).year, view.query.get("gwp")
    year = read_year(view.db, whole_number(view.query.get("year")) or current, view.now)
    sealed = seal_in_force(view.db, year.number)
    inventory = sealed.inventory(year, gwp_set) if sealed else inventory_of(view.db, year, gwp_set)
    return {
        "inventory": inventory,
        "years": sorted({*stored.years(view.db), current, year.number}),
        "over": view.now >= year.span.end,
        "gwp_sets": GWP_SETS,
        "formats": FORMATS,
        "provisional": any(month.quality == "provisional" and not month.memo for month in year.emissions),
    }


def _place_link(place: Place) -> str:
    return link("/inventory/explain", **place.arguments())


def _named(view: View, source: str | None, category: str | None, gas: str | None, method: str | None) -> list[str]:
    lang = view.words.lang
    ours = (category and wording.category(category, lang), gas, method and wording.method(method, lang))
    return [view.name_of(source)] * bool(source) + [wording.subscripted(text) for text in ours if text]


def _title(view: View, place: Place) -> str:
    words, time = view.words, place.effect or place.hour
    when = words.month(place.month) if place.month else str(place.year)
    parts = _named(view, place.source, place.category, place.gas, place.method)
    parts += [words("Pot {pot}", pot=place.pot)] * bool(place.pot)
    return " · ".join([*parts, words.moment(time, seconds=bool(place.effect)) if time else when])


def _label(view: View, child: Child) -> str:
    """A row is labelled by its ids, and a month or an hour as the command line takes it."""
    if len(ids := child.label.rsplit(" · ", 3)) == 4:
        return " · ".join(_named(view, *ids))
    place = child.place
    return (
        view.words.moment(place.hour) if place.hour else view.words.month(place.month) if place.month else child.label
    )


def _explanation(view: View) -> Mapping[str, Any]:
    try:
        place = Place.model_validate({name: value for name, value in view.query.items() if name != "lang"})
    except ValidationError:
        raise NotFound(view.words("This address names no figure: open one from the inventory.")) from None
    figure = explain(view.db, **place.arguments(), lang=view.words.lang)
    return {
        "figure": figure,
        "title": _title(view, figure.place),
        "label_of": partial(_label, view),
        "place_link": _place_link,
        "takers": [source.id for source in (*view.plant.potline, *view.plant.process)],
    }


def _close(screens: Screens, request: Request, form: Form) -> Response:
    year = whole_number(form.get("year")) or 0
    close_year(screens.ingest, year, caller_of(request).name, form.get("reason", ""))
    return see("/inventory", year=year)


def add(screens: Screens) -> None:
    screens.page("/inventory", "inventory.html", _page)
    screens.page("/inventory/explain", "explain.html", _explanation)
    screens.action("/inventory/close", _close)
