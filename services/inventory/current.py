"""The inventory that is shown to users."""

from services.ingest.path import Ingest
from services.inventory.model import Inventory
from services.inventory.totals import inventory_of
from services.inventory.year import read_year


def current_inventory(ingest: Ingest, year: int, gwp_set: str | None = None) -> Inventory:
    """What depends on the clock is brought up to now first, so that no aggregate is stale."""
    now = ingest.advance()
    with ingest.database.snapshot() as db:
        return inventory_of(db, read_year(db, year, now), gwp_set)
