"""The stored versions of the plant's configuration."""

from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic_core import from_json

from factors.gwp import GASES, GWP_SETS, UnknownGas, gwp
from services.store.database import Connection
from services.store.table import as_json
from streams.plant.meter import Meter
from streams.plant.model import Plant, section_of


class Version(NamedTuple):
    id: int
    created_at: datetime
    author: str
    reason: str
    settings: dict[str, Any]


@lru_cache(maxsize=8)
def _plant(settings: str) -> Plant:
    return Plant.model_validate(from_json(settings))


def plant_of(version: Version) -> Plant:
    """The stored sections alone."""
    return _plant(as_json(version.settings))


def lock(db: Connection) -> None:
    """One change of configuration at a time. Readers of the table are not held up."""
    db.execute("LOCK TABLE plant_version IN SHARE ROW EXCLUSIVE MODE")


def in_force(db: Connection) -> Version | None:
    row = db.execute("SELECT * FROM plant_version ORDER BY id DESC LIMIT 1").fetchone()
    return Version(*row) if row else None


def history(db: Connection) -> list[Version]:
    return [Version(*row) for row in db.execute("SELECT * FROM plant_version ORDER BY id")]


def add(db: Connection, plant: Plant, author: str, reason: str) -> int:
    ((version,),) = db.execute(
        """
        INSERT INTO plant_version (id, author, reason, settings) OVERRIDING SYSTEM VALUE
        SELECT coalesce(max(id), 0) + 1, %s, %s, %s::jsonb FROM plant_version RETURNING id
        """,
        [author, reason, as_json(plant.stored())],
    )
    sources = [
        {
            "id": source.id,
            "kind": section_of(source),
            "name": source.name or source.id,
            "unit": source.amount_unit if isinstance(source, Meter) else None,
            "settings": source.model_dump(mode="json", by_alias=True),
        }
        for source in plant.sources.values()
    ]
    potentials = []
    for gwp_set in GWP_SETS:
        for gas in dict.fromkeys((*GASES, "CO2", "CO2e")):
            with suppress(UnknownGas):
                potentials.append({"gwp_set": gwp_set, "gas": gas, "value": gwp(gas, gwp_set)})
    for table, rows in (("source", sources), ("gwp", potentials)):
        db.execute(f"DELETE FROM {table}")
        db.execute(
            f"INSERT INTO {table} SELECT * FROM json_populate_recordset(NULL::{table}, %s::json)", [as_json(rows)]
        )
    return int(version)
