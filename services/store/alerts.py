"""Alerts, shelves, and the rules that running processes watch."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any, Literal, NamedTuple

from services.store.database import Connection
from services.store.table import as_json
from streams.plant.alerts import AlertKind

State = Literal["firing", "acknowledged", "resolved"]
Resolution = Literal["cleared", "data-stopped", "withdrawn", "rule-removed"]

_RULE_LOCKS = 0x616C7274


class Finding(NamedTuple):
    """What a rule saw. The fields are those of `Alert`."""

    source: str | None
    item: str
    since: datetime
    as_of: datetime
    value: float | None
    threshold: float | None
    unit: str
    co2e_kg: float | None
    facts: dict[str, Any]


class Alert(NamedTuple):
    """docs/alerts.md says what `value`, `threshold`, `co2e_kg` and `facts` are for each kind."""

    id: int
    rule: str
    kind: AlertKind
    source: str | None
    """None for the whole plant."""
    item: str
    """The pot, the month or the year; or empty."""
    since: datetime
    as_of: datetime
    """The time of the latest data that the figures rest on."""
    value: float | None
    threshold: float | None
    unit: str
    co2e_kg: float | None
    facts: dict[str, Any]
    raised_at: datetime
    updated_at: datetime
    shelved: bool
    escalated_at: datetime | None
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    note: str | None
    resolved_at: datetime | None
    resolution: Resolution | None

    @property
    def state(self) -> State:
        return "resolved" if self.resolved_at else "acknowledged" if self.acknowledged_at else "firing"

    @property
    def pot(self) -> str | None:
        return self.item if self.kind in ("long-anode-effect", "repeating-pot") else None


class Shelf(NamedTuple):
    """A kind, source or pot that is None stands for all."""

    id: int
    kind: AlertKind | None
    source: str | None
    pot: str | None
    since: datetime
    until: datetime
    author: str
    reason: str


COLUMNS = ", ".join(f"a.{name}" for name in Alert._fields)
_SHELF = ", ".join(Shelf._fields)
_STANDING = "lifted_at IS NULL AND until > %(now)s"
_ON_A_SHELF = f"""EXISTS (
    SELECT FROM alert_shelf s WHERE {_STANDING} AND (s.kind IS NULL OR s.kind = a.kind)
    AND (s.source IS NULL OR s.source = a.source) AND (s.pot IS NULL OR s.pot = a.item)
)"""


def _select(db: Connection, clauses: str, **parameters: object) -> list[Alert]:
    return list(map(Alert._make, db.execute(f"SELECT {COLUMNS} FROM alert a {clauses}", parameters)))


def _update(db: Connection, changes: str, where: str, **parameters: object) -> list[Alert]:
    query = f"UPDATE alert a SET {changes} WHERE {where} RETURNING {COLUMNS}"
    return list(map(Alert._make, db.execute(query, parameters)))


def by_id(db: Connection, number: int) -> Alert | None:
    return next(iter(_select(db, "WHERE id = %(id)s", id=number)), None)


def still_open(db: Connection, rule: str | None = None) -> list[Alert]:
    """The newest first."""
    return _select(db, f"WHERE resolved_at IS NULL {'AND rule = %(rule)s' if rule else ''} ORDER BY id DESC", rule=rule)


def raised_since(db: Connection, time: datetime) -> list[Alert]:
    return _select(db, "WHERE raised_at >= %(time)s", time=time)


def newest(db: Connection, limit: int, before: int | None, source: str | None) -> list[Alert]:
    where = ["true", *["id < %(before)s"] * (before is not None), *["source = %(source)s"] * (source is not None)]
    clauses = f"WHERE {' AND '.join(where)} ORDER BY id DESC LIMIT %(limit)s"
    return _select(db, clauses, limit=limit, before=before, source=source)


def overlapping(db: Connection, rule: str, source: str, item: str, start: datetime, end: datetime) -> Alert | None:
    """The rule's latest alert at this place that shares some time with a stretch."""
    clauses = """
        WHERE source = %(source)s AND item = %(item)s AND since < %(end)s AND as_of > %(start)s AND rule = %(rule)s
        ORDER BY since DESC LIMIT 1
    """
    return next(iter(_select(db, clauses, rule=rule, source=source, item=item, start=start, end=end)), None)


def open_at(db: Connection, rule: str, source: str, item: str) -> Alert | None:
    clauses = "WHERE rule = %(rule)s AND resolved_at IS NULL AND source = %(source)s AND item = %(item)s"
    return next(iter(_select(db, clauses, rule=rule, source=source, item=item)), None)


def add(db: Connection, rule: str, kind: AlertKind, finding: Finding, now: datetime) -> Alert:
    names = ", ".join(("rule", "kind", *Finding._fields))
    query = f"""
        INSERT INTO alert AS a ({names}, raised_at, updated_at, shelved)
        SELECT {names}, %(now)s, %(now)s, {_ON_A_SHELF} FROM json_populate_record(NULL::alert, %(row)s::json) a
        RETURNING {COLUMNS}
    """
    (row,) = db.execute(query, {"row": as_json(finding._asdict() | {"rule": rule, "kind": kind}), "now": now})
    return Alert._make(row)


def revise(db: Connection, number: int, finding: Finding, now: datetime) -> Alert:
    changes = """
        since = %(since)s, as_of = %(as_of)s, value = %(value)s, threshold = %(threshold)s, co2e_kg = %(co2e_kg)s,
        facts = %(facts)s::jsonb, updated_at = %(now)s
    """
    values = finding._asdict() | {"facts": as_json(finding.facts)}
    return _update(db, changes, "id = %(id)s", id=number, now=now, **values)[0]


def resolve(db: Connection, alert: Alert, resolution: Resolution, now: datetime) -> Alert | None:
    """None if it has been resolved or revised since it was read."""
    changes = "resolved_at = %(now)s, resolution = %(resolution)s"
    where = "id = %(id)s AND resolved_at IS NULL AND updated_at = %(read)s"
    changed = _update(db, changes, where, id=alert.id, read=alert.updated_at, resolution=resolution, now=now)
    return next(iter(changed), None)


def reopen(db: Connection, number: int) -> Alert:
    return _update(db, "resolved_at = NULL, resolution = NULL", "id = %(id)s", id=number)[0]


def acknowledge(db: Connection, number: int, author: str, note: str, now: datetime) -> Alert | None:
    changes = "acknowledged_at = %(now)s, acknowledged_by = %(author)s, note = %(note)s"
    where = "id = %(id)s AND acknowledged_at IS NULL"
    return next(iter(_update(db, changes, where, id=number, author=author, note=note, now=now)), None)


def escalate(db: Connection, rule: str, raised_before: datetime, now: datetime) -> list[Alert]:
    """Marks the rule's alerts that nobody has acknowledged, and returns those that were not marked before."""
    where = """id IN (
        SELECT id FROM alert WHERE rule = %(rule)s AND resolved_at IS NULL AND acknowledged_at IS NULL AND NOT shelved
        AND escalated_at IS NULL AND raised_at <= %(before)s FOR NO KEY UPDATE SKIP LOCKED
    )"""
    return _update(db, "escalated_at = %(now)s", where, rule=rule, before=raised_before, now=now)


def add_shelf(db: Connection, shelf: Mapping[str, object]) -> Shelf:
    names = Shelf._fields[1:]
    values = ", ".join(f"%({name})s" for name in names)
    (row,) = db.execute(f"INSERT INTO alert_shelf ({', '.join(names)}) VALUES ({values}) RETURNING {_SHELF}", shelf)
    return Shelf._make(row)


def lift_shelf(db: Connection, number: int, author: str, now: datetime) -> Shelf | None:
    query = f"""
        UPDATE alert_shelf SET lifted_at = %(now)s, lifted_by = %(author)s WHERE id = %(id)s AND {_STANDING}
        RETURNING {_SHELF}
    """
    return next(map(Shelf._make, db.execute(query, {"id": number, "author": author, "now": now})), None)


def shelves(db: Connection, now: datetime) -> list[Shelf]:
    query = f"SELECT {_SHELF} FROM alert_shelf WHERE {_STANDING} ORDER BY until, id"
    return list(map(Shelf._make, db.execute(query, {"now": now})))


def apply_shelves(db: Connection, now: datetime) -> list[Alert]:
    """Returns the open alerts that went onto a shelf or came off one. One that is busy is left for the next time."""
    where = f"""id IN (
        SELECT id FROM alert a WHERE resolved_at IS NULL AND shelved <> {_ON_A_SHELF} FOR NO KEY UPDATE SKIP LOCKED
    )"""
    return _update(db, "shelved = NOT shelved", where, now=now)


def note_rules(db: Connection, keys: Collection[str], now: datetime) -> dict[str, datetime]:
    """Records that a process has these rules, and returns when each was first seen."""
    query = """
        INSERT INTO alert_rule AS r SELECT key, %(now)s, %(now)s FROM unnest(%(keys)s::text[]) AS key ORDER BY key
        ON CONFLICT (key) DO UPDATE SET last_seen = greatest(r.last_seen, excluded.last_seen) RETURNING key, first_seen
    """
    return dict(db.execute(query, {"keys": list(set(keys)), "now": now}).fetchall())


def unwatched(db: Connection, since: datetime) -> list[Alert]:
    """The open alerts whose rule no process has had from this time on."""
    clauses = """
        WHERE resolved_at IS NULL AND updated_at < %(since)s
        AND NOT EXISTS (SELECT FROM alert_rule r WHERE r.key = a.rule AND r.last_seen >= %(since)s)
    """
    return _select(db, clauses, since=since)


def take_rule(db: Connection, key: str) -> bool:
    """Whether this transaction is the only one that is checking the rule."""
    (row,) = db.execute("SELECT pg_try_advisory_xact_lock(%s::integer, hashtext(%s))", [_RULE_LOCKS, key])
    return bool(row[0])
