"""A year's stored months, read at one moment."""

from dataclasses import dataclass
from datetime import datetime

from services.errors import PotlineError
from services.store import inventory, sources, versions
from services.store.database import Connection
from streams.calendar import Span
from streams.emissions import Emission, SourceMonth
from streams.plant.model import Plant
from streams.readings import FIRST_YEAR


@dataclass(frozen=True)
class Year:
    plant: Plant
    version: int
    number: int
    span: Span
    now: datetime
    emissions: list[Emission]
    summaries: list[SourceMonth]

    @property
    def elapsed_s(self) -> float:
        return max(0, (min(self.now, self.span.end) - self.span.start).total_seconds())


def read_year(db: Connection, number: int, now: datetime | None = None) -> Year:
    """Under the configuration that `db` sees, which is the one that its results were computed with."""
    version, now = versions.in_force(db), now or sources.version_and_time(db)[1]
    if version is None:
        raise PotlineError("The database has no configuration yet")
    plant = versions.plant_of(version)
    current = plant.calendar.day_of(now).year
    if not FIRST_YEAR <= number <= current + 1:
        raise PotlineError(f"There is no inventory for {number}: give a year from {FIRST_YEAR} to {current}")
    span, names = plant.calendar.year(number), list(plant.sources)
    emissions = [month.emission for month in inventory.emissions(db, names, span)]
    return Year(plant, version.id, number, span, now, emissions, inventory.summaries(db, names, span))
