"""The inventory that is shown to users."""

from collections.abc import Iterator
from contextlib import contextmanager

from services.ingest.path import Ingest
from services.inventory.audit.sealed import seal_in_force
from services.inventory.model import Inventory
from services.inventory.totals import inventory_of
from services.inventory.year import Year, read_year
from services.store.database import Connection


@contextmanager
def shown_year(ingest: Ingest, year: int, gwp_set: str | None = None) -> Iterator[tuple[Connection, Year, Inventory]]:
    """A snapshot of the database, with the year's months and its inventory.

    For a sealed year, both are the seal's, configuration and factors included, while the snapshot holds today's
    results. What depends on the clock is brought up to now first, so that no aggregate is stale.
    """
    now = ingest.advance()
    with ingest.database.snapshot() as db:
        today = read_year(db, year, now)
        if sealed := seal_in_force(db, year):
            yield db, sealed.year, sealed.inventory(today, gwp_set)
        else:
            yield db, today, inventory_of(db, today, gwp_set)


def current_inventory(ingest: Ingest, year: int, gwp_set: str | None = None) -> Inventory:
    """The sealed inventory of a closed year, and otherwise that of the stored results."""
    with shown_year(ingest, year, gwp_set) as (_, _, inventory):
        return inventory
