"""What lies behind a month's figure: hourly emissions, and readings with their revisions and origins."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from services.store import potlines
from services.store.database import Connection
from services.store.origins import Origin
from streams.calendar import Span
from streams.emissions import Basis, Emission, Factor
from streams.potlines.activity import Effect

_OWN = "source = %(source)s AND time >= %(lo)s AND time < %(hi)s"


class Revision(NamedTuple):
    """A reading as it is on record. A withdrawn one has no time of arrival."""

    type: str
    time: datetime
    item: str
    revision: int
    body: dict[str, Any]
    origins: list[int]
    received_at: datetime | None
    superseded: bool


def hourly_emissions(db: Connection, sources: list[str], span: Span) -> list[Emission]:
    query = """
        SELECT source, time, category, gas, memo, quality, basis, mass_kg, activity FROM emission_hour
        WHERE source = ANY(%s) AND time >= %s AND time < %s ORDER BY source, time, category, gas, memo, quality, basis
    """
    rows = db.execute(query, [sources, *span], binary=True).fetchall()
    found = db.execute("SELECT * FROM basis WHERE id = ANY(%s::bigint[])", [list({row[6] for row in rows})])
    bases = {id_: Basis(method, unit, tuple(Factor(**f) for f in factors)) for id_, method, unit, factors in found}
    return [Emission._make((*row[:6], bases[row[6]], *row[7:], None)) for row in rows if row[6] in bases]


def revisions(db: Connection, source: str, types: Sequence[str], span: Span) -> list[Revision]:
    """In order of time, and from the highest revision down."""
    query = f"""
        SELECT type, time, item, revision, body, origins, received_at,
               revision < max(revision) OVER (PARTITION BY type, time, item)
        FROM reading WHERE {_OWN} AND type = ANY(%(types)s)
        UNION ALL
        SELECT type, time, coalesce(body ->> 'pot', body ->> 'period', ''), revision, body, ARRAY[origin], NULL, false
        FROM withdrawn WHERE {_OWN} AND type = ANY(%(types)s)
        ORDER BY 2, 3, 4 DESC, 7
    """
    parameters = {"source": source, "types": list(types), "lo": span.start, "hi": span.end}
    return list(map(Revision._make, db.execute(query, parameters, binary=True)))


def origins(db: Connection, ids: Collection[int]) -> dict[int, Origin]:
    query = f"SELECT {', '.join(Origin._fields)} FROM origin WHERE id = ANY(%s::integer[])"
    return {row[0]: Origin(*row) for row in db.execute(query, [list(ids)])}


def effects_in(db: Connection, source: str, span: Span) -> list[Effect]:
    """Those that start in the span, and those found in voltages that run on into it."""
    running_on = "SELECT source, started, pot FROM effect_minute WHERE source = %s AND time = %s AND started < time"
    earlier = potlines.stored_effects(db, db.execute(running_on, [source, span.start]).fetchall())
    return [*sorted(earlier), *potlines.effects.within(db, [(source, span)])]
