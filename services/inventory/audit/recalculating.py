"""What a changed configuration does to the results, shown before it is applied."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from math import fsum

from factors.gwp import UnknownGas, gwp
from services.errors import PotlineError
from services.ingest.batch import Batch
from services.ingest.compute import catch_up
from services.ingest.versions import affected, compute_again, recalculation
from services.inventory.audit.changes import RowKey, change_in_total, row_changes, row_masses_t
from services.inventory.audit.settings import SettingChange, setting_changes
from services.inventory.model import RowChange
from services.inventory.year import Year
from services.store import audit_seals, audit_shadow, inventory, sources, versions
from services.store.database import Connection, Database
from services.store.origins import storable
from streams.plant.model import Plant


@dataclass(frozen=True)
class YearChange:
    """The rows are in the new GWP set. Each total is in its own, and None if that lacks one of the gases."""

    year: int
    rows: list[RowChange]
    change_co2e_t: float
    totals_co2e_t: tuple[float | None, float | None]
    sealed: bool


@dataclass(frozen=True)
class Difference:
    version: int
    """The version that it starts from."""
    settings: list[SettingChange]
    gwp_sets: tuple[str, str]
    sources: list[str]
    """Those that are computed again."""
    years: list[YearChange]
    voltages_from: dict[str, datetime]
    """The lines among them whose earlier voltages are dropped, so that their minutes stay as they are."""


def _masses(db: Connection, plant: Plant, now: datetime) -> dict[int, dict[RowKey, float]]:
    masses, names = {}, list(plant.sources)
    for number in inventory.years(db):
        span = plant.calendar.year(number)
        emissions = [month.emission for month in inventory.emissions(db, names, span)]
        masses[number] = row_masses_t(
            Year(plant, 0, number, span, now, emissions, inventory.summaries(db, names, span))
        )
    return masses


def _total(masses: dict[RowKey, float], gwp_set: str) -> float | None:
    try:
        return fsum(mass_t * gwp(gas, gwp_set) for (_, _, gas, _, memo), mass_t in masses.items() if not memo)
    except UnknownGas:
        return None


def _difference(old: Batch, new: Plant, names: Collection[str], run: Callable[[], object]) -> Difference:
    """Other sources may be taking readings meanwhile, so only the families of `names` are read a second time."""
    db, sets = old.db, (old.plant.site.gwp, new.site.gwp)
    catch_up(old)
    before = _masses(db, old.plant, old.now)
    run()
    after, sealed, years = _masses(db, new, old.now), audit_seals.years(db), []
    moved = _families(old.plant, new, names)
    for year in sorted(before | after):
        was = before.get(year, {})
        now = {key: mass for key, mass in was.items() if key[0] not in moved}
        now |= {key: mass for key, mass in after.get(year, {}).items() if key[0] in moved}
        if (rows := row_changes(was, now, sets[1])) or sets[0] != sets[1]:
            totals = _total(was, sets[0]), _total(now, sets[1])
            years.append(YearChange(year, rows, change_in_total(rows), totals, year in sealed))
    dropped = {name: state.voltages_from for name, state in sources.states(db, names).items() if state.voltages_from}
    return Difference(old.version, setting_changes(old.plant, new), sets, sorted(names), years, dropped)


def _families(old: Plant, new: Plant, names: Collection[str]) -> set[str]:
    heads = {plant.family(name) for plant in (old, new) for name in names}
    return {name for plant in (old, new) for name in plant.sources if plant.family(name) in heads}


def _in_force(db: Connection) -> versions.Version:
    if (version := versions.in_force(db)) is None:
        raise PotlineError("The database has no configuration yet, and so nothing to recalculate")
    return version


def is_stored(database: Database, plant: Plant) -> bool:
    """Whether the file is already the version in force."""
    with database.snapshot() as db:
        return plant.with_stored(_in_force(db).settings).stored() == plant.stored()


def preview(database: Database, plant: Plant, *, everything: bool = False) -> Difference:
    """What `apply` would do, worked out beside the stored results. It writes nothing and holds up no source."""
    with audit_shadow.shadowed(database) as db:
        stored, now = _in_force(db), sources.version_and_time(db)[1]
        old = plant.with_stored(stored.settings)
        names = affected(db, old, plant, everything)
        with audit_shadow.hiding(db):
            audit_shadow.copy_months(db)
            audit_shadow.copy_sources(db, _families(old, plant, names))
            states = sources.states(db, names)
            new = Batch(db, plant, stored.id + 1, now, states)
            run = partial(compute_again, new, old, everything)
            return _difference(Batch(db, old, stored.id, now, states), plant, names, run)


def apply(
    database: Database,
    plant: Plant,
    author: str,
    reason: str,
    *,
    everything: bool = False,
    previewed: int | None = None,
    show: Callable[[Difference], None] = lambda _: None,
) -> Difference:
    """Stores the file as a new version with its results, all or nothing. `show` is called before the commit.

    `previewed` is the version that a person saw the difference from: if another is now in force, nothing is applied.
    """
    if not reason.strip():
        raise PotlineError('A recalculation needs a reason, for the record: give --reason "…"')
    with recalculation(database, plant, storable(author, 100), storable(reason.strip()), everything=everything) as work:
        stored = _in_force(work.db)
        if previewed not in (None, stored.id):
            raise PotlineError(
                f"{stored.author} stored version {stored.id} of the configuration after the difference was worked "
                "out. Nothing was applied: run it again."
            )
        difference = _difference(
            Batch(work.db, work.old, stored.id, work.now, work.states), plant, work.names, work.run
        )
        show(difference)
    return difference
