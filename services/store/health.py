"""What the metrics say of the stored state."""

from datetime import datetime
from typing import NamedTuple

from services.store.database import Connection


class Health(NamedTuple):
    version: int
    ages_s: list[tuple[str, str, float]]
    """Source, its kind, and the age of its newest reading. A source that has had none is left out."""
    outbox_messages: int
    outbox_age_s: float
    open_rejections: dict[str, int]


def health(db: Connection, now: datetime) -> Health:
    ((version, waiting, oldest),) = db.execute(
        "SELECT (SELECT max(id) FROM plant_version), count(*), min(written_at) FROM outbox"
    )
    newest = db.execute("SELECT s.id, s.kind, t.newest FROM source s JOIN source_state t ON t.source = s.id")
    return Health(
        version,
        [(source, kind, (now - time).total_seconds()) for source, kind, time in newest if time],
        waiting,
        max(0, (now - oldest).total_seconds()) if oldest else 0,
        dict(db.execute("SELECT kind, count(*) FROM rejected WHERE resolution IS NULL GROUP BY kind").fetchall()),
    )


def masses_of_hour(db: Connection, start: datetime) -> list[tuple[str, str, float, float | None]]:
    """Source, gas, kilograms and kilograms of CO2e, of what counts in the inventory."""
    query = """
        SELECT s.id, e.gas, e.mass_kg, e.mass_kg * w.gwp FROM source s, LATERAL (
            SELECT gas, sum(mass_kg) AS mass_kg FROM emission_hour
            WHERE source = s.id AND time = %s AND memo = '' GROUP BY gas
        ) e LEFT JOIN potline.warming_potentials w ON w.gas = e.gas AND w.in_use
    """
    return db.execute(query, [start]).fetchall()


def limit_time(db: Connection, seconds: float) -> None:
    """Of each later statement in this transaction."""
    db.execute("SELECT set_config('statement_timeout', %s, true)", [str(round(seconds * 1000))])
