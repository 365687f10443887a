"""What people see of alerts, and do with them. Changes are made in the caller's transaction."""

from datetime import datetime, timedelta
from typing import get_args

from services.alerts import states
from services.errors import PotlineError
from services.store import alerts, alerts_outbox, sources, versions
from services.store.alerts import Alert, Shelf
from services.store.alerts_outbox import Backlog
from services.store.database import Connection
from services.store.origins import storable
from streams.plant.alerts import AlertKind
from streams.plant.model import Plant
from streams.plant.potline import Potline
from streams.plant.source import choices

__all__ = [
    "Alert",
    "Backlog",
    "NotFound",
    "Shelf",
    "acknowledge",
    "alert",
    "open_alerts",
    "recent_alerts",
    "shelve",
    "shelves",
    "stored_plant",
    "undelivered",
    "unshelve",
]

LONGEST_SHELF = timedelta(days=366)
LONGEST_NOTE = 2000


class NotFound(PotlineError):
    """No alert or standing shelf has this number."""


def _now(db: Connection, now: datetime | None) -> datetime:
    return now or sources.version_and_time(db)[1]


def _text(name: str, text: str) -> str:
    if len(text) > LONGEST_NOTE:
        raise PotlineError(f"The {name} has {len(text):,} characters: keep it to {LONGEST_NOTE:,}")
    return storable(text.strip())


def stored_plant(db: Connection) -> Plant:
    if (version := versions.in_force(db)) is None:
        raise PotlineError("The database has no configuration yet")
    return versions.plant_of(version)


def open_alerts(db: Connection) -> list[Alert]:
    """Firing before acknowledged before shelved, and the newest first."""
    return sorted(alerts.still_open(db), key=lambda each: (each.shelved, each.state != "firing"))


def recent_alerts(
    db: Connection, *, limit: int = 50, before: int | None = None, source: str | None = None
) -> list[Alert]:
    """In any state, the newest first. `before` is the id at which the previous page ended."""
    return alerts.newest(db, limit, before, source and storable(source))


def alert(db: Connection, number: int) -> Alert:
    if found := alerts.by_id(db, number):
        return found
    raise NotFound(f"There is no alert {number}: `potline alerts list --all` shows their numbers")


def undelivered(db: Connection) -> Backlog:
    """How many notices wait to be sent, how many of those have failed, and since when."""
    return alerts_outbox.backlog(db)


def acknowledge(db: Connection, number: int, author: str, note: str = "", *, now: datetime | None = None) -> Alert:
    """Stops its escalation. One that is resolved can still be signed for, and stays resolved."""
    changed = alerts.acknowledge(db, number, storable(author, 100), _text("note", note), _now(db, now))
    if changed is None:
        raise PotlineError(f"Alert {number} has already been acknowledged, by {alert(db, number).acknowledged_by}")
    alerts_outbox.cancel(db, [number], ["escalated"])
    states.publish(db, "acknowledged", [changed])
    return changed


def shelve(
    db: Connection,
    *,
    source: str | None = None,
    pot: str | None = None,
    kind: str | None = None,
    until: datetime,
    author: str,
    reason: str,
    now: datetime | None = None,
) -> Shelf:
    """Until then, the alerts that match are still stored, and notify nobody."""
    now = _now(db, now)
    _check_scope(db, source, pot, kind)
    if until.tzinfo is None or not now < until <= now + LONGEST_SHELF:
        raise PotlineError(f"A shelf cannot end at {until:%Y-%m-%d %H:%M %Z}: give a time within the coming year")
    if not reason.strip():
        raise PotlineError("A shelf needs a reason, for whoever wonders why nobody was told")
    signature = {"author": storable(author, 100), "reason": _text("reason", reason)}
    shelf = alerts.add_shelf(db, {"kind": kind, "source": source, "pot": pot, "since": now, "until": until} | signature)
    states.apply_shelves(db, now)
    return shelf


def _check_scope(db: Connection, source: str | None, pot: str | None, kind: str | None) -> None:
    if source is None and (kind is None or pot is not None):
        raise PotlineError("Say what to shelve: a source, a pot with its potline, or a kind of alert")
    if kind is not None and kind not in get_args(AlertKind):
        raise PotlineError(f"{kind!r} is no kind of alert: {choices(kind, get_args(AlertKind))}")
    if source is not None:
        known = stored_plant(db).sources
        if source not in known:
            raise PotlineError(f"There is no source {source!r}: {choices(source, known)}")
        pots = line.pots if isinstance(line := known[source], Potline) else []
        if pot is not None and pot not in pots:
            raise PotlineError(f"{source} has no pot {pot!r}: {choices(pot, pots)}")


def unshelve(db: Connection, number: int, author: str, *, now: datetime | None = None) -> Shelf:
    """Ends a shelf early. The alerts that are still firing under it are then notified."""
    now = _now(db, now)
    if not (shelf := alerts.lift_shelf(db, number, storable(author, 100), now)):
        raise NotFound(f"There is no shelf {number}, or it has ended: `potline alerts list` shows those that stand")
    states.apply_shelves(db, now)
    return shelf


def shelves(db: Connection, *, now: datetime | None = None) -> list[Shelf]:
    """Those that stand, the first to end first."""
    return alerts.shelves(db, _now(db, now))
