"""Checking the arguments that name a figure."""

from datetime import datetime

from factors.gwp import GASES
from services.errors import PotlineError
from services.inventory.audit.explanation import Place
from services.inventory.year import Year
from streams.plant.potline import Potline, instant
from streams.plant.source import choices


def _check_names(place: Place, year: Year) -> None:
    plant = year.plant
    if place.source is not None and place.source not in plant.sources:
        raise PotlineError(f"There is no source {place.source!r}: {choices(place.source, plant.sources)}")
    own = [emission for emission in year.emissions if place.source in (None, emission.source)]
    for what, name, known in (
        ("gas", place.gas, {emission.gas for emission in own} or {*GASES, "CO2e"}),
        ("category", place.category, {emission.category for emission in own}),
        ("method", place.method, {emission.basis.method for emission in own}),
    ):
        if name is not None and known and name not in known:
            owner = place.source or "The inventory"
            raise PotlineError(f"{owner} has no {what} {name!r} in {year.number}: {choices(name, known)}")
    if place.effect and place.pot is None:
        raise PotlineError("An anode effect is named by its start and its pot: give the pot too")
    if place.pot is not None:
        line = plant.sources.get(place.source or "")
        if not isinstance(line, Potline) or not (place.hour or place.effect):
            raise PotlineError("A pot goes with a potline as the source, and with an hour or an anode effect")
        if place.pot not in line.pot_names and not place.effect:
            raise PotlineError(f"{line.id} has no pot {place.pot!r}: {choices(place.pot, line.pots)}")


def located(place: Place, year: Year) -> Place:
    """The place with the hour of its effect and the month of its hour filled in, and its times in the plant's zone."""
    _check_names(place, year)
    if place.page < 1:
        raise PotlineError(f"There is no page {place.page}: they start at 1")
    calendar, month = year.plant.calendar, place.month and place.month.replace(day=1)
    filled: dict[str, object] = {"month": month, "page": place.page}
    if given := place.effect or place.hour:
        if abs(given.year - year.number) > 1 or not year.span.holds(time := instant(given, calendar)):
            raise PotlineError(f"{given.isoformat()} is not in {year.number} at the plant")
        if month not in (None, calendar.month_of(time)):
            raise PotlineError(f"{given.isoformat()} is not in {month:%Y-%m}: leave the month out")
        effect, hour = (in_zone(each, year) for each in (time, calendar.hour(time).start))
        filled |= {"month": calendar.month_of(time), "hour": hour, "effect": effect if place.effect else None}
    elif month and month.year != year.number:
        raise PotlineError(f"{month:%Y-%m} is not in {year.number}")
    return place.but(**filled)


def in_zone(time: datetime, year: Year) -> datetime:
    """The plant's time, with a fixed offset: the two hours that a zone repeats in autumn would compare equal."""
    return datetime.fromisoformat(time.astimezone(year.plant.calendar.zone).isoformat())


def parent_of(place: Place) -> Place | None:
    if place.pot is not None:
        return place.but(pot=None, effect=None)
    if place.hour or place.month:
        return place.but(hour=None) if place.hour else place.but(month=None)
    total = Place(year=place.year, gwp_set=place.gwp_set)
    return None if place.but() == total else total
