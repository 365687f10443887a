"""What a seal holds, and reading it back."""

from dataclasses import dataclass
from functools import lru_cache
from math import fsum

from pydantic import BaseModel, ConfigDict, JsonValue

from services.errors import PotlineError
from services.inventory.audit.changes import change_in_total, row_changes, row_masses_t, same
from services.inventory.model import Digests, Inventory, Restatement, Seal
from services.inventory.totals import gwp_set_of
from services.inventory.year import Year
from services.store import audit_seals, versions
from services.store.audit_seals import StoredSeal
from services.store.database import Connection
from streams.calendar import micros
from streams.emissions import Emission, SourceMonth
from streams.plant.model import digest_of


class Content(BaseModel):
    """All that a sealed year is shown from, so that no later reading, configuration or release can alter it."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    release: str
    version: int
    settings: dict[str, JsonValue]
    emissions: list[Emission]
    summaries: list[SourceMonth]
    inventories: dict[str, Inventory]
    """By GWP set, for each set that has a value for every gas."""
    potentials: dict[str, dict[str, float]]
    digests: Digests
    fingerprints: str
    """The digest of the seal's rows in seal_day."""
    reservations: list[str]


@dataclass(frozen=True)
class Sealed:
    seal: Seal
    year: Year
    content: Content

    def inventory(self, today: Year, gwp_set: str | None = None) -> Inventory:
        """As sealed, with the seal and with what `today` would restate."""
        name = gwp_set_of(self.year, gwp_set)
        if name not in self.content.inventories:
            others = ", ".join(self.content.inventories)
            raise PotlineError(f"{name} has no GWP for one of the gases sealed for {self.seal.year}: give {others}")
        sealed = self.content.inventories[name]
        rows = row_changes(row_masses_t(self.year), row_masses_t(today), name)
        aluminium_t = fsum(month.activity.get("aluminium_t", 0) for month in today.summaries) or None
        pending = None
        if rows or not same(aluminium_t, sealed.aluminium_t):
            change = change_in_total(rows)
            pending = Restatement(
                rows=rows,
                change_co2e_t=change,
                total_co2e_t=sealed.total_co2e_t + change,
                aluminium_t=aluminium_t,
                version=today.version,
            )
        return sealed.model_copy(update={"seal": self.seal, "pending_restatement": pending}, deep=True)


def seal_digest(seal: StoredSeal, previous: str) -> str:
    return digest_of([seal.year, seal.number, micros(seal.sealed_at), seal.author, seal.reason, seal.content, previous])


def broken(seals: list[StoredSeal]) -> list[str]:
    """What is wrong with a year's chain of seals."""
    faults, previous, expected = [], "", 1
    for seal in seals:
        if seal.number != expected:
            faults.append(f"seal {expected} of {seal.year} was deleted")
        elif seal_digest(seal, previous) != seal.digest:
            faults.append(f"seal {seal.number} of {seal.year} does not match its digest, so it was altered")
        previous, expected = seal.digest, seal.number + 1
    return faults


@lru_cache(maxsize=8)
def opened(stored: StoredSeal) -> Sealed:
    content = Content.model_validate_json(stored.content)
    plant = versions.plant_of(versions.Version(content.version, stored.sealed_at, "", "", content.settings))
    seal = Seal(
        year=stored.year,
        number=stored.number,
        sealed_at=stored.sealed_at,
        author=stored.author,
        reason=stored.reason,
        digest=stored.digest,
        digests=content.digests,
        version=content.version,
        release=content.release,
        gwp=plant.site.gwp,
        total_co2e_t=content.inventories[plant.site.gwp].total_co2e_t,
        reservations=content.reservations,
    )
    span = plant.calendar.year(stored.year)
    year = Year(plant, content.version, stored.year, span, stored.sealed_at, content.emissions, content.summaries)
    return Sealed(seal, year, content)


def _intact(db: Connection, year: int) -> list[StoredSeal]:
    seals = audit_seals.of_year(db, year)
    if faults := broken(seals):
        raise PotlineError(f"The sealed figures cannot be trusted: {faults[0]}. Restore a backup.")
    return seals


def seal_in_force(db: Connection, year: int) -> Sealed | None:
    """The year's last seal, or None if the year is open."""
    seals = _intact(db, year)
    return opened(seals[-1]) if seals else None


def seals_of(db: Connection, year: int) -> list[Seal]:
    """Every seal that the year has had, in order."""
    return [opened(stored).seal for stored in _intact(db, year)]
