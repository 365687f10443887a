"""What a running service does for its database: aggregates, compression, and the retention of voltages."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial

from services.background import every
from services.ingest.path import Ingest
from services.store import aggregates, retention, timescale
from services.store.database import Database

_CENTURY_DAYS = 36_525
IMPORTS_WAIT = timedelta(days=7)
"""For this long, an import of old voltages is left to finish, and can still be withdrawn."""


def drop_old_voltages(ingest: Ingest, *, spare_imports: bool = True) -> dict[str, datetime]:
    """Applies keep_voltages_days. Returns the horizon of each line that has one: its results before that are final."""
    with ingest.batch(()) as batch:
        names = [line.id for line in batch.plant.potline if batch.plant.site.keep_voltages_days]
    for name in names:
        with ingest.batch([name]) as batch:
            if name in batch.states and (days := batch.plant.site.keep_voltages_days):
                limit = batch.now - timedelta(days=min(days, _CENTURY_DAYS))
                if spare_imports and (imported := retention.first_imported(batch.db, name, batch.now - IMPORTS_WAIT)):
                    limit = min(limit, imported - retention.MARGIN)
                retention.move_horizon(batch.db, name, batch.plant.calendar.hour(limit).start)
    with ingest.database.connection() as db:
        retention.delete_before_horizons(db)
        return retention.horizons(db)


def refresh_aggregates(database: Database) -> None:
    with database.connection() as db:
        aggregates.refresh(db)


def compress(database: Database) -> None:
    with database.connection() as db:
        timescale.compress(db)


@contextmanager
def upkeep(ingest: Ingest) -> Iterator[None]:
    """Any number of processes may run this on one database."""
    with (
        every(aggregates.REFRESH_S, partial(refresh_aggregates, ingest.database), "Refreshing the daily views"),
        every(3600, partial(compress, ingest.database), "Compressing old results"),
        every(3600, partial(drop_old_voltages, ingest), "Dropping old voltages"),
    ):
        yield
